"""One pipe's figures from a study alone, against closed forms and OpenTURNS."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayespipe
from bayespipe.cli.app import app
from bayespipe.study.files import load_variant
from tests import referee

SPREAD, ERROR, RATE, AGE, YEARS, WALL = 0.5, 0.1, 0.1, 50, 10, 7.0


def fixed(template, **means):
    """The pits grow at a steady rate, and no mean is in doubt. A pipe's lengths share half the variance."""
    means = {"early_depth": 1e-9, "pit_scatter": SPREAD, "depth_error": ERROR, "pit_variance_ratio": 1.0} | means
    variables = {
        name: {"prior": False} | (mean if isinstance(mean, dict) else {"mean": mean}) for name, mean in means.items()
    }
    return load_variant(template, {"variables": variables})


@pytest.fixture(scope="module")
def ductile():
    return fixed("ductile-iron", long_term_rate=RATE, wall_factor={"mean": 1.0, "cov": 1e-6})


def assessed(study, **columns):
    rows = max(len(np.atleast_1d(values)) for values in columns.values())
    site = pd.DataFrame({"pipe_id": "A", "age": AGE, "diameter_mm": 300, "wall_mm": WALL} | columns, range(rows))
    return bayespipe.assess(study, sites=site, horizon=YEARS).summary.pipes[0]


def given(readings, places):
    """The normal law of the log of the first place's depth over the law's, from the log ratios that were read."""
    same = np.equal.outer(places, places)
    shared = SPREAD**2 * (1 + same) / 2
    gain = np.linalg.solve(shared + ERROR**2 * np.eye(len(places)), shared[0])
    return stats.norm(gain @ readings, np.sqrt(SPREAD**2 - gain @ shared[0]))


def perforates(excess, years=YEARS):
    return 1 - excess.cdf(np.log(WALL / RATE / (AGE + years))) / excess.cdf(np.log(WALL / RATE / AGE))


@pytest.mark.parametrize(("ages", "depths"), [([], []), ([50], [5.5]), ([30, 50], [3.6, 5.5])])
def test_perforation_has_a_closed_form(ductile, ages, depths):
    excess = (
        given(np.log(np.divide(depths, np.multiply(RATE, ages))), [0] * len(ages)) if ages else stats.norm(0, SPREAD)
    )
    found = assessed(ductile, age=ages, depth_mm=depths) if ages else assessed(ductile, age=[AGE])
    assert (found.leak_probability, found.burst_probability) == pytest.approx((perforates(excess), 0), abs=1e-4)
    assert perforates(excess, found.remaining_life) == pytest.approx(0.1, abs=0.004)
    held = excess.cdf(np.log(WALL / RATE / AGE))
    wanted = RATE * AGE * np.exp(excess.ppf(held * np.array([0.05, 0.5, 0.95])))
    assert [found.depth_low, found.depth_mm, found.depth_high] == pytest.approx(wanted, rel=0.003)


def test_other_places_and_other_lengths_share_only_the_pipes_part(ductile):
    logs = np.log(np.array([5.5, 1.5]) / (RATE * AGE))
    found = assessed(ductile, depth_mm=[5.5, 1.5], position_m=[0, 40])
    each = [perforates(given(logs[::order], [0, 1])) for order in (1, -1)]
    assert found.failure_probability == pytest.approx(1 - (1 - each[0]) * (1 - each[1]), abs=1e-4)

    found, half = assessed(ductile, depth_mm=[2.0], length_m=30), SPREAD**2 / 2
    gain = half / (SPREAD**2 + ERROR**2)
    parts = stats.norm(gain * np.log(2 / (RATE * AGE)), np.sqrt(half * (1 - gain))).ppf((np.arange(4000) + 0.5) / 4000)
    wanted = 1 - ((1 - perforates(stats.norm(parts, np.sqrt(half)))) ** 4).mean()
    assert found.pipe_failure_probability == pytest.approx(wanted, rel=0.01)


def test_a_depth_under_a_limit_and_a_long_inspection_against_simulated_pits(ductile):
    rng = np.random.default_rng(0)
    pits = RATE * 20 * np.exp(SPREAD * (rng.standard_normal((400_000, 1)) + rng.standard_normal((400_000, 5))) / 2**0.5)
    error = np.exp(ERROR * rng.standard_normal(len(pits)))
    unseen = assessed(ductile, age=[20], depth_mm="<1.5")
    assert unseen.depth_mm == pytest.approx(np.median(pits[pits[:, 0] * error < 1.5, 0]), rel=0.06)
    long = assessed(ductile, age=[20], depth_mm=2.0, inspected_length_m=30)
    assert long.assessed_m == 30
    assert long.depth_mm == pytest.approx(np.median(pits.max(1)[abs(pits.max(1) * error - 2) < 0.03]), rel=0.01)


def test_a_cast_iron_burst_agrees_with_openturns():
    """The limit state is the referee's, and the samples are OpenTURNS's."""
    wall, diameter, depth, eras = 15.0, 600, 7.0, {"mean": {"pit_cast": 1.0, "spun": 1.0}}
    strengths = {"mean": {"pit_cast": 130, "spun": 130}}
    study = fixed("cast-iron", long_term_rate=0.14, wall_factor=eras, tensile_strength=strengths, pressure=1.0)
    found = assessed(study, depth_mm=[depth], wall_mm=wall, diameter_mm=diameter)
    excess = given([np.log(depth / (0.14 * AGE))], [0])
    laws = [
        ot.LogNormalMuSigma(mean, mean * cov).getDistribution()
        for mean, cov in ((wall, 0.1), (1, 0.25), (130, 0.4), (1, 0.2))
    ]
    ot.RandomGenerator.SetSeed(0)
    joint = ot.JointDistribution([*laws, ot.LogNormal(excess.mean(), excess.std())])
    walls, pressure, strength, error, factor = np.array(joint.getSample(400_000)).T

    def has_failed(age):
        pit = 0.14 * age * factor
        left = walls - (cut := np.minimum(pit, 0.999 * walls)) / 10
        peak = 1.002 * referee.concentration(3.131 * cut + 1.4392, 0.9 * cut, left, diameter / 2)
        return (pit >= walls) | (error * pressure * diameter / (2 * left) * peak >= strength)

    wanted = has_failed(AGE + YEARS)[~has_failed(AGE)].mean()
    print(f"assess {found.failure_probability:.4f}, OpenTURNS {wanted:.4f}")
    assert 0.01 < wanted < 0.5
    assert found.failure_probability == pytest.approx(wanted, rel=0.05)
    assert found.burst_probability > 10 * found.leak_probability


def test_a_weak_coupon_raises_the_risk_and_a_thick_wall_lowers_it():
    site = pd.DataFrame({"pipe_id": ["A"], "age": 65, "diameter_mm": 600, "wall_mm": 15, "depth_mm": 9.0})

    def chance(**measured):
        coupons = pd.DataFrame({"pipe_id": ["A"], **measured}) if measured else None
        return bayespipe.assess("cast-iron", sites=site, measurements=coupons).summary.pipes[0].failure_probability

    assert chance(tensile_strength=70) > 1.3 * chance() > 2.6 * chance(wall_thickness=19)


def test_a_pit_through_its_wall_leaks_and_one_through_an_assumed_wall_has_no_figures(ductile):
    assert assessed(ductile, depth_mm=[WALL]).leak_probability == 1
    result = bayespipe.assess(ductile, sites=pd.DataFrame({"age": [50], "depth_mm": 14.0}))
    (found,) = result.summary.pipes
    assert (found.pipe_id, found.failure_probability, found.inspect_by) == ("row 2", None, None)
    assert found.depth_low < 14 < found.depth_high
    assert "too deep" in " ".join(result.summary.cautions)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sites": None}, "Give --pipe, --sites or --inspections"),
        ({"pipe": "B"}, '"B" is no'),
        ({"risk": 5}, "--risk is a chance"),
        ({"as_of": "June"}, "--as-of is a year or a date"),
        ({"horizon": 0}, "--horizon"),
        ({"sites": pd.DataFrame({"pipe_id": ["A"], "depth_mm": 2})}, "age"),
        ({"source": load_variant("ductile-iron", {"corrosion": {"process": "gamma"}})}, "pits are lognormal"),
    ],
)
def test_bad_input_is_named(arguments, message):
    usual = {"source": "ductile-iron", "sites": pd.DataFrame({"pipe_id": ["A"], "age": 40})}
    with pytest.raises(bayespipe.InputError, match=message):
        bayespipe.assess(**usual | arguments)


def test_the_manuals_main(tmp_path, monkeypatch):
    root = Path(__file__).parents[2]
    page = (root / "docs/assess.md").read_text(encoding="utf-8")
    shutil.copytree(root / "data/one-main", tmp_path / "data/one-main")
    monkeypatch.chdir(tmp_path)
    command, (file, shown) = (
        re.search(r"(?m)^    bayespipe (.*)$", page)[1],
        re.findall(r"(?s)```text\n(.*?)```", page)[:2],
    )
    assert file == (root / "data/one-main/dig.csv").read_text(encoding="utf-8")
    assert CliRunner().invoke(app, [*shlex.split(command), "--quiet"]).stdout.startswith(shown)
