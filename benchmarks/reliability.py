"""Ji's example over 150 ages, beside OpenTURNS and Pystra, and memory up to 1e8 samples.

pip install -e '.[benchmarks]'
python benchmarks/reliability.py
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
from measure import compared, machine

AGES, SAMPLES = np.arange(1.0, 151.0), 100_000
TARGETS = {"monte-carlo": 60, "form": 60}
DEPTH = "(rs*{t} + cs*(1 - exp(-h*{t})))"
# Whether it is lognormal, the mean, and the coefficient of variation.
VARIABLES = {
    "rs": (True, 0.02, 0.2),
    "cs": (True, 6.0, 0.1),
    "h": (True, 0.15, 0.3),
    "p": (False, 0.45, 0.15),
    "kc": (False, 14.0, 0.05),
    "r1": (True, 1.0, 0.1),
    "r2": (True, 0.5, 0.1),
}


def openturns_law() -> Any:
    return ot.JointDistribution(
        [
            ot.LogNormalMuSigma(mean, mean * cov).getDistribution() if logged else ot.Normal(mean, mean * cov)
            for logged, mean, cov in VARIABLES.values()
        ]
    )


def margin_text(a: str) -> str:
    f = f"0.3143*sqrt({a}/9.4)/r1*exp(0.094 + {a}/18.8 - r2/2) + 0.057*sqrt(9.4/{a})*exp(-r2/2) + 0.4568*exp(-0.094)"
    return f"kc - p*50/9.4*sqrt({math.pi}*{a})*({f})"


def openturns_monte_carlo() -> list[float]:
    """One sample serves every age. Naming the depth, with the age as a constant, was the fastest form tried."""
    sample, found = openturns_law().getSample(SAMPLES), []
    for age in AGES:
        g = ot.SymbolicFunction(list(VARIABLES), ["g"], f"var a := {DEPTH.format(t=age)}; g := {margin_text('a')}")
        found.append((np.asarray(g(sample)) <= 0).mean())
    return found


def openturns_form() -> list[float]:
    """On symbolic gradients. Each age starts from the design point of the one before."""
    law, g = openturns_law(), ot.SymbolicFunction([*VARIABLES, "t"], [margin_text(DEPTH.format(t="t"))])
    start, found = law.getMean(), []
    for age in AGES:
        margin = ot.CompositeRandomVector(ot.ParametricFunction(g, [7], [age]), ot.RandomVector(law))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(start)
        analysis = ot.FORM(solver, ot.ThresholdEvent(margin, ot.Less(), 0.0))
        analysis.run()
        start = analysis.getResult().getPhysicalSpaceDesignPoint()
        found.append(analysis.getResult().getEventProbability())
    return found


def pystra_probability(age: float, *, sampled: bool) -> float:
    import pystra

    def g(rs: Any, cs: Any, h: Any, p: Any, kc: Any, r1: Any, r2: Any) -> Any:
        a = rs * age + cs * (1 - np.exp(-h * age))
        ends = 0.3143 * np.sqrt(a / 9.4) / r1 * np.exp(0.094 + a / 18.8) + 0.057 * np.sqrt(9.4 / a)
        return kc - p * 50 / 9.4 * np.sqrt(np.pi * a) * (ends * np.exp(-r2 / 2) + 0.4568 * np.exp(-0.094))

    model, limit, old = pystra.StochasticModel(), pystra.LimitState(g), version("pystra") < "2"
    for name, (logged, mean, cov) in VARIABLES.items():
        law = (pystra.Lognormal if logged else pystra.Normal)(name, mean, mean * cov)
        model.addVariable(law) if old else model.add_variable(law)
    if not old:
        options = pystra.SimulationOptions(n_samples=SAMPLES, block_size=SAMPLES, target_cov=0)
        analysis = pystra.CrudeMonteCarlo(model, limit, options=options) if sampled else pystra.FORM(model, limit)
        return float(analysis.run().failure_probability)
    options = pystra.AnalysisOptions()
    options.samples, options.target_cov = SAMPLES, 0
    analysis = (pystra.CrudeMonteCarlo if sampled else pystra.Form)(
        stochastic_model=model, limit_state=limit, analysis_options=options
    )
    analysis.run()
    return float(np.ravel(analysis.getFailure())[0])


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def compile_seconds(method: str) -> tuple[float, float]:
    """The first call in a new process: with an empty cache, and then with what that left."""
    code = (
        "import time, bayespipe; run = bayespipe.assess_reliability; start = time.perf_counter(); "
        f"run('ji-2023', method='{method}'); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        cold, warm = (float(subprocess.check_output([sys.executable, "-c", code], env=environment)) for _ in range(2))
    return cold, warm


def compare(method: str, peers: dict[str, tuple[float, float]]) -> None:
    """`peers` holds each one's seconds and its probability at the last age."""
    import bayespipe  # not at the top, or the OpenTURNS script would pay for it

    study = bayespipe.load_study("ji-2023")

    def ours() -> Any:
        return bayespipe.assess_reliability(study, method=method, ages=AGES, samples=SAMPLES)

    ours()
    seconds, result = timed(ours, 51)
    for name, (taken, last) in {"bayespipe": (seconds, result.failure_probability[-1]), **peers}.items():
        print(f"{method:12}{name:40}{taken:10.4f} s   probability at 150 years {last:.4f}")
    ratio, target = min(taken for taken, _ in peers.values()) / seconds, TARGETS[method]
    print(f"{method:12}{ratio:.0f} times the faster peer, target {target}: {'met' if ratio >= target else 'MISSED'}")
    print("{:12}first call {:.1f} s with an empty cache, {:.1f} s with one\n".format(method, *compile_seconds(method)))


def whole_process(method: str) -> None:
    """The command with a warm cache, and this file run as an OpenTURNS script, in turns."""
    commands = (
        ["-m", "bayespipe", "reliability", "ji-2023", f"--method={method}", f"--samples={SAMPLES}"],
        [__file__, method],
    )
    runs = [
        [timed(partial(subprocess.check_output, [sys.executable, *command]), 1)[0] for command in commands]
        for _ in range(6)
    ]
    ours, theirs = np.median(runs[1:], axis=0)
    print(
        f"{method:12}as a whole process: bayespipe {ours:.2f} s, OpenTURNS {theirs:.2f} s", compared(ours / theirs, 1)
    )


def main() -> None:
    print(f"{machine()}, OpenTURNS {version('openturns')}, Pystra {version('pystra')}\n")
    ot.TBB.SetThreadsNumber(os.cpu_count() or 1)
    seconds, curve = timed(openturns_monte_carlo, 5)
    one, last = timed(lambda: pystra_probability(AGES[-1], sampled=True), 1)
    compare("monte-carlo", {"OpenTURNS": (seconds, curve[-1]), "Pystra (150 times one age)": (150 * one, last)})
    seconds, curve = timed(openturns_form, 5)
    taken, others = timed(lambda: [pystra_probability(age, sampled=False) for age in AGES], 3)
    compare("form", {"OpenTURNS": (seconds, curve[-1]), "Pystra": (taken, others[-1])})
    for method in TARGETS:
        whole_process(method)
    for samples in (10**5, 10**6, 10**7, 10**8):
        # A child's peak starts from its parent's, so it is measured from a small process.
        command = ["-m", "bayespipe", "reliability", "ji-2023", "--samples", str(samples)]
        code = f"from measure import measure; print(measure({command}).row('The command, {samples:,} samples'))"
        subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parent)


if __name__ == "__main__":
    if sys.argv[1:]:
        ot.TBB.SetThreadsNumber(os.cpu_count() or 1)
        print({"monte-carlo": openturns_monte_carlo, "form": openturns_form}[sys.argv[1]]())
    else:
        main()
