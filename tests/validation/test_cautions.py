import numpy as np

from bayespipe.calibration.diagnostics.learning import ParameterResult
from bayespipe.lifetime.lives import ClassLife
from bayespipe.support.outcome import Estimate
from bayespipe.validation.break_checks import BinComparison
from bayespipe.validation.cautions import agreeing_with, find_cautions


def about(value):
    return Estimate(median=value, low=0.8 * value, high=1.2 * value)


def cautions(shift=0.0, observed=lambda year: 50 + year % 3, tail=0.3, life=60, hazard=0.002, breaks=500):
    rate = ParameterResult(
        **dict(about(1)), label="Rate", unit="", mean=1, sd=1, prior=about(1), contraction=0.5, shift=shift
    )
    years = [
        BinComparison(breaks=50, low=30, high=70, at=2000 + at, observed=observed(at), tail=tail) for at in range(20)
    ]
    main = ClassLife(
        index=0,
        era="spun",
        diameter_mm=150,
        wall_mm=10,
        pressure_mpa=None,
        share=1,
        age_now=60,
        ages_watched=(30, 80),
        service_life=about(life),
        further_service_life=about(30),
        remaining_life=about(200),
        hazard=about(hazard),
        first_hazard=0.002,
    )
    return {caution.code: caution for caution in find_cautions({"rate": rate}, {"year": years}, main, breaks)}


def test_each_doubt_is_raised_by_its_own_cause():
    assert cautions() == {}
    assert list(cautions(shift=-3)) == ["prior-conflict"]
    assert list(cautions(tail=0)) == ["misfit"]
    assert list(cautions(life=140)) == ["extrapolated-life"]
    assert list(falling := cautions(hazard=0.001)) == ["falling-hazard"]
    assert [len(agreeing_with(falling.values(), np.array(ahead))) for ahead in ([30, 29, 28], [30, 32, 34])] == [1, 0]
    assert list(cautions(breaks=5)) == ["few-breaks"]


def test_a_trend_says_which_way_it_runs():
    rising = cautions(observed=lambda year: 30 + 2 * year + year % 3)["omitted-trend"]
    falling = cautions(observed=lambda year: 70 - 2 * year + year % 3)["omitted-trend"]
    assert rising.line == "Breaks are rising in a way that the forecast omits." and "too low" in rising.detail
    assert falling.line == "Breaks are falling in a way that the forecast omits." and "too high" in falling.detail
