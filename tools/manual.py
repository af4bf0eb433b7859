"""MkDocs hooks that bring the README, the changelog, the contributors' page and the study files into the manual.

The pages link to those where they lie in the repository, so that the links also work there.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "CHANGELOG.md": "changelog.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files from outside docs/."""
    for path in [*(ROOT / name for name in PAGES), ROOT / "reports/example.png", *ROOT.glob("models/**/*.toml")]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, PAGES.get(name, name), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point each link at where its file is in the manual."""
    return re.sub(r"\]\((?:\.\./|docs/)?([^)#]+)", lambda link: f"]({PAGES.get(link[1], link[1])}", markdown)
