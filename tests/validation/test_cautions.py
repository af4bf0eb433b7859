from bayespipe.calibration.diagnostics.learning import ParameterResult
from bayespipe.lifetime.lives import ClassLife
from bayespipe.support.outcome import Estimate
from bayespipe.validation.break_checks import BinComparison
from bayespipe.validation.cautions import find_cautions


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
    return " ".join(find_cautions({"rate": rate}, {"year": years}, main, breaks))


def test_each_doubt_is_raised_by_its_own_cause():
    assert cautions() == ""
    assert "conflict with the study" in cautions(shift=-3)
    assert "too low" in cautions(observed=lambda year: 30 + 2 * year + year % 3)
    assert "misses some of the breaks" in cautions(tail=0)
    assert "outside the ages" in cautions(life=140)
    assert "falls with age" in cautions(hazard=0.001)
    assert "so few breaks" in cautions(breaks=5)
