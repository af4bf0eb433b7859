"""Whether the hardest public records converge at the first attempt, seed by seed.

BAYESPIPE_PUBLIC_DATA names the folder that holds them. Each case is read, reduced and sampled as `bayespipe fit` does
it, and the seconds are those of the sampling with its preparation. The third agency of the Bay Area has no case, as it
lists no cast iron and no year laid.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import pandas as pd
from measure import calgary, copies_of_calgary, kitchener, machine, public_data, verdict
from threadpoolctl import threadpool_limits

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.errors import InputError
from bayespipe.records.options import ReadOptions, Source, Sources
from bayespipe.workflows.fit.request import Request


def reduced(material: str, breaks: Source, pipes: "Source | None" = None, survivors_only: bool = False) -> Exposure:
    sources, options = Sources(pipes, breaks), ReadOptions(material=material)
    request = Request.from_arguments(sources, options, None, survivors_only=survivors_only)
    return reduce_records(request.study, request.read())


def bay_area(agency: int | None = None) -> Exposure:
    """The file names no agency. Each one's rows follow the last one's, and begin with a spelling of its own."""
    log = pd.read_csv(public_data() / "bay-area/breaks.csv", dtype=str, keep_default_na=False)
    spellings = (
        log["material"].str.contains("CEMENT"),
        log["material"] == "ACP",
        log["leak_type"].str.contains("BLOWOUT"),
    )
    agencies = 1 + sum(spelt.cummax() for spelt in spellings)
    return reduced("CI", log[agencies == agency] if agency else log)


CASES: dict[str, Callable[[], Exposure]] = {
    "bay-area": bay_area,
    **{f"bay-area-{agency}": partial(bay_area, agency) for agency in (1, 2, 4)},
    "gas": lambda: reduced("steel", public_data() / "gas-transmission/corrosion_incidents.csv"),
    "kitchener": lambda: reduced("CI", **kitchener()),
    "calgary": lambda: reduced("CI", **calgary()),
    "ten-calgarys": lambda: reduced("CI", **copies_of_calgary(10)),
    "ten-calgarys-survivors": lambda: reduced("CI", **copies_of_calgary(10), survivors_only=True),
}


def converges_at_once(name: str, exposure: Exposure, seed: int) -> bool:
    start = time.perf_counter()
    try:
        with threadpool_limits(1):
            posterior = sample_posterior(exposure, seed=seed, draws=None)
    except InputError as error:
        print(f"{name:24}{exposure.breaks.sum():7.0f}{seed:6}  {error}", flush=True)
        return False
    seconds, found = time.perf_counter() - start, posterior.diagnostics
    print(
        f"{name:24}{exposure.breaks.sum():7.0f}{seed:6}{found.runs:10}{found.max_rhat:8.4f}{found.min_ess_bulk:10.0f}"
        f"{found.divergences:11}{found.quadrature_error:12.2f}{int(posterior.statistics['n_steps'].sum()):11}"
        f"{seconds:9.1f}  {'; '.join(found.problems)}",
        flush=True,
    )
    return found.runs == 1 and not found.problems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    arguments = parser.parse_args()
    print(machine())
    print(f"{'Case':25}Breaks  Seed  Attempts   R-hat  Bulk ESS  Divergent  Quadrature  Gradients  Seconds")
    met = []
    for name in arguments.only:
        exposure = CASES[name]()
        met += [converges_at_once(name, exposure, seed) for seed in arguments.seeds]
    print(f"{sum(met)} of {len(met)} converged at the first attempt: {verdict(all(met))}")


if __name__ == "__main__":
    main()
