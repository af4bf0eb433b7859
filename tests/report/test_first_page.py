"""The figures that head a report, and the reasons for care."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import bayespipe
from bayespipe.lifetime.outlook import Outlook, PipeGroup, Rates
from bayespipe.report.fit import lives
from bayespipe.report.fit.answer import answer
from bayespipe.report.page import render_report
from bayespipe.support.lengths import Lengths
from bayespipe.support.outcome import Estimate

STORED = bayespipe.load_fit(Path(__file__).parents[1] / "fixtures/release-3987405")
FILES = Path(__file__).parents[1] / "fixtures/release-3987405/fits/1"
KM_A_MILE = 1.609344


@pytest.mark.parametrize(
    ("life", "kind", "headline"),
    [
        ((50, 45, 60), "inventory", "50 years"),
        ((50, 20, 105), "inventory", "The records cannot tell"),
        ((150, 140, 160), "inventory", "The records cannot tell"),
        ((50, 45, 60), "break-log", "The records cannot tell"),
    ],
)
def test_a_life_that_the_records_do_not_determine_is_no_headline(life, kind, headline):
    service_life = Estimate(**dict(zip(Estimate.model_fields, life, strict=True)))
    main = STORED.summary.classes[0].model_copy(update={"service_life": service_life, "ages_watched": (40, 70)})
    summary = STORED.summary.model_copy(update={"classes": [main], "records": STORED.summary.records | {"kind": kind}})
    said = answer(type(STORED)(**vars(STORED) | {"summary": summary}))
    assert said.life.figure == headline
    assert "by which 10% of 6 m lengths of 150 mm" in said.life.detail  # the study's terms, and the commonest size
    assert ("90% interval 45 to 60." in said.life.detail) == (headline == "50 years")
    assert said.life not in said.leading  # an inventory leads with its break rate
    beyond = "over 70" if life[1] > 70 else "cannot tell"
    assert lives.service_life(summary, main) == ("50 (45 to 60)" if headline == "50 years" else beyond)


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def measured_in(unit):
    """The stored fit, as if its inventory had given lengths in this unit."""
    return replace(STORED, records=replace(STORED.records, account=replace(STORED.records.account, length_unit=unit)))


@pytest.fixture(scope="module")
def cards():
    """The figure and the detail of each card on the page, by its title."""
    found = re.findall(r'<h2>([^<]*)</h2><p class="big">([^<]*)</p><p>([^<]*)', render_report(STORED))
    return {title: (figure, detail) for title, figure, detail in found}


def test_the_page_gives_the_breaks_to_expect_beside_those_seen(cards):
    forecast = json.loads((FILES / "summary.json").read_text(encoding="utf-8"))["forecast"]
    expected = pd.read_csv(FILES / "pipes.csv")["expected_breaks"].sum()
    seen = pd.read_csv(FILES / "records/breaks.csv")["date"].between("2019-01-01", "2023-12-31").sum()
    assert cards["Breaks to expect"] == (
        f"{expected:.0f} in 5 years",
        f"90% interval {forecast['low']} to {forecast['high']}, from 1 January 2024 to 31 December 2028, if no pipe "
        f"is renewed. There were {seen} in the 5 years before.",
    )


def test_the_page_gives_the_diagnostics_that_failed(cards):
    found = json.loads((FILES / "summary.json").read_text(encoding="utf-8"))["diagnostics"]
    figure, detail = cards["Can it be trusted?"]
    assert figure == "Do not use"
    assert not numbers(detail) and numbers(answer(STORED).problems) == [
        round(found["max_rhat"], 3),
        1.01,
        round(found["min_ess_bulk"]),
        400,
    ]


@pytest.mark.parametrize(("unit", "name", "km"), [("m", "km", 1), ("ft", "miles", KM_A_MILE)])
def test_rates_and_lengths_are_in_the_units_of_the_inventory(unit, name, km):
    pipes, said = pd.read_csv(FILES / "pipes.csv"), answer(measured_in(unit))
    lengths, breaks = pipes["length_m"] / 1000 / km, pipes["expected_breaks"]
    assert said.rate.figure == f"{100 * breaks.sum() / 5 / lengths.sum():.0f} per 100 {name}"
    assert numbers(said.rate.detail)[-1] == round(28.6 / KM_A_MILE * km, 1)  # the survey gives 28.6 per 100 miles
    top = next(count for count in range(len(pipes)) if lengths[:count].sum() >= lengths.sum() / 10)
    assert said.riskiest == (
        f"The riskiest {lengths[:top].sum() / lengths.sum():.0%} of the length ({top} pipes, "
        f"{lengths[:top].sum():.1f} {name}) expects {breaks[:top].sum() / breaks.sum():.0%} of the breaks."
    )


@pytest.mark.parametrize(("unit", "km", "sizes"), [("m", 1, "100 to 150 mm"), ("ft", KM_A_MILE, "4 to 6 in")])
def test_the_rate_ahead_and_the_pipes_that_drive_it(unit, km, sizes):
    mean = [30 + 2 * ahead for ahead in range(51)]
    rates = Rates(first_year=2024, mean=mean, low=[rate - 5 for rate in mean], high=[rate + 8 for rate in mean])
    common = {"rates": rates, "passes_limit": rates.passing(40)}
    alike = {"material": "CI", "diameter_mm": (100, 150), "pipes": 9, "breaks_seen": 7, **common}
    groups = [
        PipeGroup(decade=1950, length_km=5, share=0.6, **alike),
        PipeGroup(decade=1960, length_km=8, share=0.3, **alike),
    ]
    summary = STORED.summary.model_copy(update={"outlook": Outlook(length_km=20, groups=groups, **common)})
    said = answer(replace(measured_in(unit), summary=summary))
    now, in_10, in_25 = ([round(km * (rate + gap)) for gap in (0, -5, 8)] for rate in (30, 50, 80))
    assert numbers(said.rate.figure) == [now[0], 100]
    assert numbers(said.rate.detail)[:-1] == [*now[1:], in_10[0], 10, *in_10[1:], in_25[0], 25, *in_25[1:]]
    assert said.drivers.figure == f"{sizes}, laid in the 1950s"
    assert said.drivers.detail == f"60% of the breaks, on 25% of the length. Then: {sizes}, laid in the 1960s (30%)."
    assert said.life.figure == f"{13 / km:.1f} {'km' if km == 1 else 'miles'} (65%) is over the limit now"
    later = lives.working_life(summary.outlook, 45, Lengths(), is_network=False)
    assert "First to reach it, 2028 at the earliest" in later.detail  # 38 + 2 x 4 is over 45


def scored(fit, yearly, five_years):
    """The fit with one CRPS for all its back-test's years, and another for two five-year totals if any is given."""
    years = [year.model_copy(update={"crps": yearly, "local_level": year.poisson}) for year in fit.backtest.years]
    years = [year.model_copy(update={"recent_mean": year.poisson}) for year in years]
    totals = [year.model_copy(update={"crps": five_years}) for year in years[:2] if five_years]
    tested = fit.backtest.model_copy(update={"years": years, "five_years": totals, "converged": True})
    return replace(fit, backtest=tested)


@pytest.mark.parametrize("release", ["3987405", "4c16185"])  # one material, and a whole network
def test_the_first_page_gives_the_forecast_of_a_rival_that_beat_the_fit(release):
    fit = bayespipe.load_fit(Path(__file__).parents[1] / f"fixtures/release-{release}")
    wins, loses = ({"predicted": own, "recent_mean": 3.0, "local_level": 5.0} for own in (2.0, 4.0))
    assert answer(scored(fit, loses, wins)).rivals == answer(scored(fit, wins, None)).rivals == []
    assert answer(scored(fit, wins, wins | {"local_level": 1.98})).rivals == []  # both print as 2.0
    assert f"rests on {len(fit.backtest.years)} past periods" in answer(scored(fit, loses, None)).rivals[-1]
    beaten = scored(fit, wins, loses)
    figure, basis = answer(beaten).rivals
    mean, horizon, _, low, high, ours, *_ = numbers(figure)
    in_ten_years = (fit.records.breaks["date"] >= fit.records.window.end - pd.DateOffset(years=10)).sum()
    assert low < mean < high and (horizon, ours) == (5, round(fit.summary.forecast.breaks))
    assert mean == pytest.approx(5 * in_ten_years / min(10, fit.records.window.recorded_years), rel=0.02)
    assert figure.startswith("The mean of the last ten years") and basis.startswith("That rests on 2 past periods")
    assert figure in render_report(beaten).partition("For managers")[0]
    first, second, _ = answer(scored(fit, wins, loses | {"local_level": 1.0})).rivals
    assert first.startswith("Carrying on the recent") and second == figure
