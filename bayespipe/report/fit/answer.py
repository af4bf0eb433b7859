"""The answer in plain words, shared by the report and the terminal."""

from dataclasses import dataclass

import pandas as pd

from bayespipe.lifetime.forecast import riskiest
from bayespipe.lifetime.lives import ClassLife
from bayespipe.report.numbers import breaks, day, percent, span, years
from bayespipe.results.fit import Fit
from bayespipe.study.quantities import era_label
from bayespipe.support.dates import decimal_years
from bayespipe.support.terminal import counted


@dataclass(frozen=True)
class Answer:
    breaks: str
    breaks_detail: str
    life: str
    life_detail: str
    verdict: str
    verdict_detail: str
    doubts: list[str]
    riskiest: str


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
    summary = fit.summary
    doubts = [*summary.cautions, *summary.records["warnings"]]
    if not summary.converged:
        verdict = "Do not use"
        detail = f"The fit did not converge: {'; '.join(summary.diagnostics.problems)}. " + (
            "Fit again with more --draws, or narrow the priors that you know better."
            if summary.diagnostics.sampler == "nuts"
            else "Use --sampler nuts."
        )
    elif doubts:
        verdict = "Use with care"
        detail = f"The fit converged, but with {counted(len(doubts), 'reason')} for care."
    else:
        verdict = "Passed its checks"
        detail = "The fit converged, agrees with the breaks that were seen, and does not conflict with its priors."
    forecast, main = summary.forecast, summary.classes[0]
    from_now = (
        f" Most are now about {main.age_now:.0f}. One that is still sound runs that risk within "
        f"{years(main.further_service_life.median)} more years ({span(main.further_service_life, years)})."
    ) * (forecast.breaks is not None)
    return Answer(
        breaks="No forecast"
        if forecast.breaks is None
        else f"{breaks(forecast.breaks)} in {counted(forecast.horizon_years, 'year')}",
        breaks_detail=_breaks_detail(fit),
        life=f"{years(main.service_life.median)} years",
        life_detail=(
            f"90% interval {span(main.service_life, years)}. By that age a {fit.study.unit_length_m:g} m length of "
            f"{class_name(main, summary.classes)} pipe, the commonest kind, has a "
            f"{100 * fit.study.acceptable_probability:g}% chance of having failed.{from_now}"
        ),
        verdict=verdict,
        verdict_detail=detail,
        doubts=doubts,
        riskiest=_riskiest(fit),
    )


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
    complete = not any(year >= since.year for year in window.unrecorded_years)
    past = f" There were {(fit.records.breaks['date'] >= since).sum():,} in the {length} before." if complete else ""
    return f"{interval}, from {day(forecast.start)} to {day(forecast.end, before=True)}, if no pipe is renewed.{past}"


def _riskiest(fit: Fit) -> str:
    pipes = fit.pipes
    if fit.records.kind == "break-log" or fit.summary.forecast.breaks is None:
        return "Pipes cannot be ranked without an inventory."
    if pipes.empty or not pipes["expected_breaks"].sum():
        return "No pipe in service expects a break."
    top = riskiest(pipes)
    return (
        f"The riskiest {percent(top['length_m'].sum() / pipes['length_m'].sum())} of the length "
        f"({counted(len(top), 'pipe')}, {top['length_m'].sum() / 1000:,.1f} km) expects "
        f"{percent(top['expected_breaks'].sum() / pipes['expected_breaks'].sum())} of the breaks."
    )
