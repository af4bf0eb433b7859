"""Kitchener's cast iron from files to draws with `pm.sample`, and extended and handed back to `fit`, beside `fit`.

Each is run twice in a process of its own, and the second run, with warm caches, is reported.
"""

import sys
import tempfile

from measure import compared, kitchener, machine, measure

MOST_TIMES = 3.0


def work(how: str, out: str) -> None:
    import arviz_stats
    import pymc as pm

    import bayespipe
    from bayespipe.support.compat import as_datatree

    options = bayespipe.ReadOptions(material="CI")
    if how == "fit":
        sys.exit(not bayespipe.fit(**kitchener(), options=options, out=out).converged)
    model = bayespipe.build_model(bayespipe.check(**kitchener(), options=options))
    if how == "handed back":
        with model:
            pm.Normal("gauge", model["pressure"] + pm.Normal("gauge_bias", 0, 0.03), 0.05, observed=[0.62, 0.58])
        sys.exit(not bayespipe.fit(model=model, out=out).converged)
    settings = {"chains": 4, "target_accept": 0.9, "random_seed": 0, "progressbar": False}
    trace = as_datatree(pm.sample(model=model, nuts_sampler="nutpie", **settings))
    table = arviz_stats.summary(trace, var_names=["scores", "year_effect", "year_laid_effect"], round_to="none")
    rhat, ess, divergences = (
        table["r_hat"].max(),
        table["ess_bulk"].min(),
        int(trace["sample_stats"]["diverging"].sum()),
    )
    print(f"R-hat {rhat:.4f}, bulk ESS {ess:.0f}, {divergences} divergences", file=sys.stderr)
    sys.exit(not (rhat <= 1.01 and ess >= 400 and divergences == 0))


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as out:
        costs = {
            how: [measure([__file__, how, out]) for _ in range(2)][1] for how in ("fit", "pm.sample", "handed back")
        }
    print(*(cost.row(how) for how, cost in costs.items()), sep="\n")
    print(compared(costs["pm.sample"].seconds / costs["fit"].seconds, MOST_TIMES))


if __name__ == "__main__":
    work(*sys.argv[1:]) if sys.argv[1:] else main()
