"""The answer in plain words, shared by the report and the terminal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayespipe.lifetime.forecast import riskiest
from bayespipe.lifetime.industry_rates import SURVEY_RATES
from bayespipe.lifetime.lives import ClassLife
from bayespipe.lifetime.outlook import Outlook
from bayespipe.records.values.materials import ALL, material_name
from bayespipe.report.fit.better_rivals import better_rivals
from bayespipe.report.fit.cards import Card
from bayespipe.report.fit.care import Reason, reasons_for_care
from bayespipe.report.fit.corrosion import corrosion_cards
from bayespipe.report.fit.covariates import covariate_findings
from bayespipe.report.fit.lives import working_life
from bayespipe.report.fit.past_works import past_works
from bayespipe.report.fit.rates import SHOWN_YEARS, group_name
from bayespipe.report.numbers import breaks, day, percent, rate, span, years
from bayespipe.results.fit import Fit
from bayespipe.results.summary import Summary
from bayespipe.study.quantities import era_label
from bayespipe.support.dates import decimal_years
from bayespipe.support.lengths import Lengths
from bayespipe.support.terminal import counted

LEADING_GROUPS = 3


@dataclass(frozen=True)
class Answer:
    """`rate` and `drivers` need an inventory. The `life` is then by the break rate, and otherwise the service life."""

    breaks: Card
    rate: Card | None
    drivers: Card | None
    life: Card | None
    trust: Card
    problems: str
    """For analysts: why the fit did not converge, and what to do. Empty if it did."""
    reasons: list[Reason]
    riskiest: str
    rivals: list[str]
    """What simpler forecasts say, if they beat the fit in its back-test."""
    works: list[str]
    """What past lining and protection came to."""
    covariates: list[str]
    """Likewise for the soil and any other covariates."""
    corrosion: list[Card]
    """For a fit to digs alone, they take the place of the forecast and the life."""

    @property
    def leading(self) -> list[Card]:
        """The cards before that of trust. A service life is among them only where there is no break rate."""
        return self.corrosion or [card for card in (self.breaks, self.rate or self.life, self.drivers) if card]


def class_name(life: ClassLife, classes: list[ClassLife]) -> str:
    """As short as tells it from the others."""
    size = [f"{life.diameter_mm:.0f} mm"] if life.diameter_mm else []
    name = " ".join([*size, era_label(life.era)]).strip() or "the study's"
    twins = [other for other in classes if (other.era, other.diameter_mm) == (life.era, life.diameter_mm)]
    if len({twin.wall_mm for twin in twins}) > 1:
        name += f", {life.wall_mm:.1f} mm wall"
    if len({twin.pressure_mpa for twin in twins}) > 1 and life.pressure_mpa:
        name += f", {life.pressure_mpa:.2f} MPa"
    others = [
        f"{column} {value}"
        for column, value in life.covariates.items()
        if len({twin.covariates[column] for twin in twins}) > 1
    ]
    return f"{name} ({', '.join(others)})" if others else name


def answer(fit: Fit) -> Answer:
    summary, forecast, lengths = fit.summary, fit.summary.forecast, Lengths(fit.records.account.length_unit)
    reasons, outlook, rivals = reasons_for_care(summary), summary.outlook, better_rivals(fit)
    expected = (
        "No forecast"
        if forecast.breaks is None
        else f"{breaks(forecast.breaks)} in {counted(forecast.horizon_years, 'year')}"
    )
    return Answer(
        breaks=Card("Breaks to expect", expected, _breaks_detail(fit)),
        rate=_rate(fit, lengths),
        drivers=_drivers(fit, outlook, lengths) if outlook else None,
        life=working_life(outlook, summary.settings.limit(lengths.unit), lengths, is_network=bool(summary.materials))
        if outlook
        else _life(fit)
        if summary.classes
        else None,
        problems="" if summary.converged else _problems(summary),
        trust=_trust(fit, reasons, is_beaten=bool(rivals)),
        reasons=reasons,
        riskiest=_riskiest(fit, lengths),
        rivals=rivals,
        works=past_works(fit),
        covariates=covariate_findings(fit),
        corrosion=corrosion_cards(fit, summary.corrosion) if summary.corrosion else [],
    )


def _problems(summary: Summary) -> str:
    unsettled = ", ".join(one.material for one in summary.materials if not one.converged)
    advice = "Fit again with more --draws, or narrow the priors that you know better."
    problems = "; ".join(summary.diagnostics.problems)
    said = f"The fit did not converge{f' for {unsettled}' if unsettled else ''}: {problems}."
    return f"{said} {advice if summary.diagnostics.sampler == 'nuts' else 'Use --sampler nuts.'}"


def _trust(fit: Fit, reasons: list[Reason], *, is_beaten: bool) -> Card:
    title = "Can it be trusted?"
    if not fit.converged:
        return Card(title, "Do not use", "The calculation did not settle on one answer, and must be run again.")
    tested = f" In a test on past years, {fit.backtest.findings[0]}" if fit.backtest and fit.backtest.converged else ""
    tested += " A simpler forecast did better." if is_beaten else ""
    if reasons:
        there_are = f"there {'is' if len(reasons) == 1 else 'are'} {counted(len(reasons), 'reason')}"
        return Card(title, "Use with care", f"The calculation is sound, but {there_are} for care.{tested}")
    detail = "The calculation is sound, and agrees with the breaks that were seen and with what was assumed."
    return Card(title, "Use with care" if is_beaten else "Passed its checks", detail + tested)


def _rate(fit: Fit, lengths: Lengths) -> Card | None:
    forecast, outlook, material = fit.summary.forecast, fit.summary.outlook, fit.records.material
    if outlook is not None:
        ends = zip(outlook.rates.mean, outlook.rates.low, outlook.rates.high, strict=True)
        (now, *interval), *later = (
            [rate(lengths.rate(end), lengths.rate(year[0])) for end in year]
            for at, year in enumerate(ends)
            if at in SHOWN_YEARS
        )
        ahead = " and ".join(
            f"{mean} in {gap} years ({low} to {high})"
            for gap, (mean, low, high) in zip(SHOWN_YEARS[1:], later, strict=True)
        )
        detail = f"Breaks a year, now ({' to '.join(interval)}). With no renewal, {ahead}."
    elif fit.records.kind == "inventory" and forecast.breaks is not None and len(fit.pipes):
        now = rate(lengths.rate(100 * np.average(fit.pipes["breaks_per_km_year"], weights=fit.pipes["length_m"])))
        detail = "A year, over the forecast. The next update will add the rates in 10 and 25 years."
    else:
        return None
    if survey := SURVEY_RATES.get(material):
        kind = "all mains" if material == ALL else material if material == "PVC" else material_name(material).lower()
        detail += f" North American utilities report {lengths.rate(survey):.1f} for {kind}."
    return Card("Break rate", f"{now} per 100 {lengths.long}", detail)


def _drivers(fit: Fit, outlook: Outlook, lengths: Lengths) -> Card:
    is_network, groups = bool(fit.summary.materials), outlook.groups[:LEADING_GROUPS]
    said = [
        f"{group_name(group, lengths, with_material=is_network)} ({percent(group.share)})"
        for group in (groups if is_network else groups[1:])
    ]
    if is_network:
        first = fit.summary.materials[0]
        name, km = material_name(first.material), first.length_km
        its_rates = outlook.by_material.get(first.material, outlook.rates)
        share = its_rates.mean[0] * km / (outlook.rates.mean[0] * outlook.length_km)
    else:
        name, share, km = group_name(groups[0], lengths, with_material=False), groups[0].share, groups[0].length_km
    detail = f"{percent(share).capitalize()} of the breaks, on {percent(km / outlook.length_km)} of the length."
    further = f" {'By group' if is_network else 'Then'}: {'; '.join(said)}."
    return Card("What drives it", name, detail + further if said else detail)


def _life(fit: Fit) -> Card:
    summary, main = fit.summary, fit.summary.classes[0]
    meaning = (
        f"the age by which {100 * fit.study.acceptable_probability:g}% of {fit.study.unit_length_m:g} m lengths of "
        f"{class_name(main, summary.classes)} pipe, the commonest kind, have failed"
    )
    if why := summary.why_life_is_unknown:
        return Card("Service life", "The records cannot tell", f"{why.capitalize()}. Service life is {meaning}.")
    is_past = summary.forecast.breaks is not None and main.age_now > main.service_life.median
    past = f" Most are now about {main.age_now:.0f}, so they are past it, which does not mean that renewal pays."
    detail = f"90% interval {span(main.service_life, years)}. That is {meaning}.{past if is_past else ''}"
    return Card("Service life", f"{years(main.service_life.median)} years", detail)


def _breaks_detail(fit: Fit) -> str:
    forecast, window = fit.summary.forecast, fit.records.window
    if forecast.breaks is None:
        return "A forecast needs the pipes that are still in service: an inventory, or a lifetime table with survivors."
    interval = f"90% interval {forecast.low:,} to {forecast.high:,}"
    if window is None or forecast.start is None or forecast.end is None:
        return f"{interval}, among the {len(fit.pipes):,} lengths that had not failed, each from its last age."
    since = max(window.start, window.end - pd.DateOffset(years=forecast.horizon_years))
    start, end = decimal_years([since, window.end])
    length = f"{round(end - start, 1):g} years" if round(end - start, 1) != 1 else "year"
    complete = not any(stretch.end > since for stretch in window.unrecorded)
    past = f" There were {(fit.records.breaks['date'] >= since).sum():,} in the {length} before." if complete else ""
    return f"{interval}, from {day(forecast.start)} to {day(forecast.end, before=True)}, if no pipe is renewed.{past}"


def _riskiest(fit: Fit, lengths: Lengths) -> str:
    pipes = fit.pipes
    if fit.records.kind == "break-log" or fit.summary.forecast.breaks is None:
        return "Pipes cannot be ranked without an inventory."
    if pipes.empty or not pipes["expected_breaks"].sum():
        return "No pipe in service expects a break."
    top = riskiest(pipes)
    return (
        f"The riskiest {percent(top['length_m'].sum() / pipes['length_m'].sum())} of the length "
        f"({counted(len(top), 'pipe')}, {lengths.distance(top['length_m'].sum() / 1000)}) expects "
        f"{percent(top['expected_breaks'].sum() / pipes['expected_breaks'].sum())} of the breaks."
    )
