"""What the maps of a report, a plan and a survey show."""

from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd

from bayespipe.report.canvas import BLUE, GREEN
from bayespipe.report.maps import MOST_LIVE_PIPES, QUIET, Layer, PipeMap
from bayespipe.report.numbers import count, figure, money, percent
from bayespipe.results.fit import Fit
from bayespipe.results.plan import Plan
from bayespipe.results.survey import Survey
from bayespipe.support.lengths import Lengths
from bayespipe.support.works import ACTIONS, REPLACE

_RED = "#8c1010"
_BANDS = {"Riskiest 5%": (0.05, _RED), "Next 15%": (0.2, "#e0701a"), "Next 30%": (0.5, "#7fa9d6")}
_REST = {"Other pipes": QUIET}


class ShownMap(NamedTuple):
    """A map for a page. `pictures` has those for paper, by what each shows."""

    data: dict[str, Any]
    pictures: dict[str, str]
    left_out: int
    """The pipes that only the pictures have."""


def _shown(
    geometry: pd.Series | None,
    facts: pd.DataFrame,
    ids: pd.Series,
    lengths: Lengths,
    live: list[Layer],
    printed: list[Layer],
) -> ShownMap | None:
    if geometry is None or (drawn := PipeMap(geometry.reindex(ids.drop_duplicates()), lengths)).is_empty:
        return None
    pictures = {layer.name: drawn.picture(layer) for layer in printed}
    return ShownMap(drawn.data(live, facts), pictures, max(len(drawn.geometry) - MOST_LIVE_PIPES, 0))


def _first(pipes: pd.DataFrame) -> pd.DataFrame:
    return pipes.drop_duplicates("pipe_id").head(MOST_LIVE_PIPES).set_index("pipe_id", drop=False)


def _sizes(pipes: pd.DataFrame, lengths: Lengths) -> dict[str, pd.Series]:
    return {
        f"Diameter, {lengths.across}": (lengths.of_mm(1) * pipes["diameter_mm"]).map(count),
        f"Length, {lengths.short}": (lengths.of_metres(1) * pipes["length_m"]).map(count),
        "Breaks seen": pipes["breaks_seen"].map(count),
    }


def risk_map(fit: Fit, geometry: pd.Series | None) -> ShownMap | None:
    """The pipes in service by their rank, and by any plan."""
    if geometry is None or fit.pipes.empty:
        return None
    ranked, pipes, lengths = (
        fit.pipes.drop_duplicates("pipe_id"),
        _first(fit.pipes),
        Lengths(fit.records.account.length_unit),
    )
    before = (ranked["length_m"].cumsum() - ranked["length_m"]) / ranked["length_m"].sum()
    bands = pd.Series(np.searchsorted([share for share, _ in _BANDS.values()], before, side="right"), ranked["pipe_id"])
    risk = Layer(
        "Risk", {name: colour for name, (_, colour) in _BANDS.items()} | {"The rest of the length": QUIET}, bands
    )
    listed, years = fit.records.pipes.set_index("pipe_id").reindex(pipes.index), fit.summary.forecast.horizon_years
    facts = {
        "Pipe": pipes["pipe_id"],
        "Material": listed["material"],
        "Laid": listed["installed"].dt.year.astype("str"),
    }
    facts |= _sizes(pipes, lengths) | {
        f"To expect in {years} years": pipes["expected_breaks"].map(lambda value: figure(value, 2)),
        "Chance of a break": pipes["break_probability"].map(percent),
        "Rank": pipes["rank"].map(count),
    }
    facts |= {"Plan": _work(fit.plan).reindex(pipes.index)} if fit.plan else {}
    live, printed = _plan_layers(fit.plan) if fit.plan else ([], [])
    return _shown(geometry, pd.DataFrame(facts), ranked["pipe_id"], lengths, [risk, *live], [risk, *printed])


def _done(plan: Plan) -> pd.DataFrame:
    """The plans of earlier releases only replaced."""
    done = plan.renewals.set_index("pipe_id")
    return done.assign(action=done.get("action", REPLACE))


def _work(plan: Plan) -> pd.Series:
    done = _done(plan)
    return done["action"].astype("str").str.capitalize() + " in " + done["renewal_year"].astype("str")


def _plan_layers(plan: Plan) -> tuple[list[Layer], list[Layer]]:
    """Those for the page: by year, and by action. Then those for paper: each action's years."""
    if (done := _done(plan)).empty:
        return [], []
    year, years = pd.factorize(done["renewal_year"], sort=True)
    shades = map(matplotlib.colors.to_hex, matplotlib.colormaps["plasma"](np.linspace(0, 0.8, len(years))))
    legend, bands = dict(zip(map(str, years), shades, strict=True)) | _REST, pd.Series(year, done.index)
    used = {
        name: colour
        for name, colour in zip(ACTIONS, (_RED, BLUE, GREEN), strict=True)
        if (done["action"] == name).any()
    }
    each = [Layer(f"Pipes to {name}, by year", legend, bands[done["action"] == name]) for name in used]
    kinds = done["action"].map({name: at for at, name in enumerate(used)})
    by_action = Layer("Plan, by action", {name.capitalize(): colour for name, colour in used.items()} | _REST, kinds)
    return [Layer("Plan, by year", legend, bands), *([by_action, *each] if len(used) > 1 else [])], each


def plan_map(plan: Plan, geometry: pd.Series | None) -> ShownMap | None:
    """The work of a plan, on a page of its own."""
    (live, printed), pipes, lengths = _plan_layers(plan), _first(plan.pipes), Lengths(plan.summary.length_unit)
    if geometry is None or not live:
        return None
    facts = {
        "Pipe": pipes["pipe_id"],
        **_sizes(pipes, lengths),
        "Plan": _work(plan).reindex(pipes.index),
        "Why": pipes["reason"],
    }
    return _shown(geometry, pd.DataFrame(facts), plan.pipes["pipe_id"], lengths, live, printed)


def survey_map(survey: Survey, geometry: pd.Series | None) -> ShownMap | None:
    """The pipes to dig, and those to take a coupon from."""
    if geometry is None or survey.tests.empty:
        return None
    tests = _first(survey.tests)
    ids = pd.concat([tests["pipe_id"], geometry.index.to_series()]).drop_duplicates()
    layer = Layer("Pipes to test", {"Dig": _RED, "Coupon": BLUE} | _REST, (tests["test"] == "coupon").astype(int))
    values = tests["value"].map(lambda value: money(value, survey.summary.currency))
    facts = pd.DataFrame({"Pipe": ids, "Test": tests["test"], "Value": values, "Why": tests["reason"]}, ids.index)
    return _shown(geometry, facts, ids, Lengths(), [layer], [layer])
