"""Fit one simulated network with the papers' likelihood and with the default one, beside the truth.

python benchmarks/papers_likelihood.py [--seed N]
"""

import argparse

import bayespipe
from bayespipe.report.numbers import figure, span
from bayespipe.study.files import load_variant

# With a wide prior on the early depth, the papers' likelihood has a second peak, at pits as deep as the wall.
TRUTH = {
    "long_term_rate": 0.06,
    "early_depth": {"mean": 4.0, "prior": {"cov": 0.2}},
    "pressure": 1.0,
    "tensile_strength": {"mean": {"spun": 100}},
}
NETWORK = {"pipes": 7000, "diameter_mm": [600.0], "mean_length_m": 6.0, "since": 2012, "until": 2024}
SHOWN = ("long_term_rate", "early_depth", "pressure", "tensile_strength_spun", "wall_factor_spun")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    # The priors are centred on the truth, so whatever moves a fit away from it is the likelihood.
    # The papers have no free terms, so neither fit does.
    study = load_variant("spun-iron", {"variables": TRUTH, "simulation": NETWORK, "free_terms": []})
    made, options = bayespipe.simulate(study, seed=seed), bayespipe.ReadOptions(since=2012, until=2024)
    fits = [
        bayespipe.fit(pipes=made.pipes, breaks=made.breaks, options=options, study=study, likelihood=name, seed=seed)
        for name in ("limit-state-residual", "survival")
    ]
    true_life = bayespipe.assess_reliability(study, diameter_mm=600, samples=1_000_000, draws=20).service_life
    print(f"{len(made.pipes):,} pipes, {len(made.breaks):,} breaks. Converged? {[fit.converged for fit in fits]}\n")
    print("| | Truth | The papers' likelihood | The default |\n|---|---|---|---|")
    rows = [(fits[0].summary.parameters[name], [fit.summary.parameters[name] for fit in fits]) for name in SHOWN]
    table = [(own.label + f", {own.unit}" * bool(own.unit), own.prior.median, found) for own, found in rows]
    for label, truth, found in [
        *table,
        ("Service life, years", true_life, [fit.summary.classes[0].service_life for fit in fits]),
    ]:
        print(
            f"| {label} | {figure(truth)} | "
            + " | ".join(f"{figure(own.median)} ({span(own)})" for own in found)
            + " |"
        )
    for name, fit in zip(("The papers' fit", "The default"), fits, strict=True):
        print(f"\n{name} expects {sum(year.breaks for year in fit.summary.checks['year']):,.0f} breaks in the window.")


if __name__ == "__main__":
    main()
