site_name: bayespipe
strict: true
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
hooks: [tools/manual.py]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
nav:
  - Home: index.md
  - Jobs: [tutorial.md, refit.md, plans.md, survey.md, assess.md, pressure.md, own-model.md]
  - Reference: [glossary.md, records.md, sense.md, studies.md, fits.md, report.md, network.md, gone-pipes.md, decisions.md, failure-modes.md, past-works.md, calibration.md, reliability.md, python.md, changelog.md]
  - The models: [physics.md, concentration.md, materials.md, method.md, papers-likelihood.md, references.md]
  - Evidence: [validation.md, published.md, benchmarks.md]
  - For developers: [api.md, fast-path.md, contributing.md]
