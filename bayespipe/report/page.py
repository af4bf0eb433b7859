"""The report, and the pages of a back-test or a plan alone: each one file that needs no network."""

import base64
from hashlib import sha256
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.records.describe import headline
from bayespipe.report import numbers
from bayespipe.report.canvas import embedded, house_style
from bayespipe.report.decisions.backtest_text import score_table
from bayespipe.report.decisions.plots import backtest_plot, plan_plot
from bayespipe.report.fit import plots
from bayespipe.report.fit.answer import answer, class_name
from bayespipe.report.fit.changes import describe_changes
from bayespipe.report.fit.lessons import MOVED, beyond_physics, grade, lessons
from bayespipe.report.fit.maps import plan_map, risk_map
from bayespipe.report.fit.optional_plots import further_plots
from bayespipe.report.fit.sampler_plots import sampler_plots, summary_table
from bayespipe.results.backtest import Backtest
from bayespipe.results.exports import geometry_of
from bayespipe.results.fit import Fit
from bayespipe.results.plan import Plan

LISTED_PIPES = 500
LISTED_CLASSES = 20
_MATERIALS = {"CI": "Cast iron", "DI": "Ductile iron", "STEEL": "Steel", "CONCRETE": "Concrete"}


def render_report(fit: Fit) -> str:
    summary, table = fit.summary, summary_table(fit)
    with house_style():
        figures = {
            "curves": embedded(plots.lifetime_curves(fit)),
            "priors": embedded(plots.prior_and_posterior(fit)),
            **({"kinds": embedded(plots.breaks_by_kind(fit))} if summary.checks else {}),
            **{name: embedded(figure) for name, figure in further_plots(fit).items()},
            **({"years": embedded(plots.breaks_by_year(fit))} if "year" in summary.checks else {}),
            **sampler_plots(fit, table),
        }
        geometry = geometry_of(fit.records)
        decisions = {
            "risk_map": risk_map(fit.pipes, geometry),
            **_of_plan(fit.plan, geometry),
            **_of_backtest(fit.backtest),
        }
    return _rendered(
        "report.html",
        **decisions,
        said_already=summary.records["warnings"],
        pipe_count=len(fit.pipes),
        name_of=lambda life: class_name(life, summary.classes),
        summary=summary,
        study=fit.study,
        records=summary.records,
        material=_MATERIALS.get(fit.records.material, fit.records.material),
        headline=headline(fit.records),
        answer=answer(fit),
        lessons=lessons(fit),
        beyond_physics=beyond_physics(fit),
        moved=MOVED,
        changes=describe_changes(summary.changes) if summary.changes else [],
        riskiest=fit.pipes.head(LISTED_PIPES).to_dict("records"),
        classes=summary.classes[:LISTED_CLASSES],
        sampler=SAMPLERS[summary.diagnostics.sampler].label,
        arviz=table.to_dict("index"),
        figures=figures,
    )


def render_backtest(backtest: Backtest) -> str:
    with house_style():
        shown = _of_backtest(backtest)
    page = {"title": f"Back-test: {backtest.study}", "section": "backtest.html", "converged": backtest.converged}
    return _rendered("layout.html", **page, **shown, said_already=[])


def render_plan(plan: Plan, geometry: pd.Series | None) -> str:
    with house_style():
        shown = _of_plan(plan, geometry)
    return _rendered("layout.html", title="Renewal plan", section="plan.html", converged=plan.converged, **shown)


def _of_backtest(backtest: Backtest | None) -> dict[str, Any]:
    if backtest is None:
        return {"backtest": None}
    return {
        "backtest": backtest,
        "scores": score_table(backtest.models),
        "backtest_plot": embedded(backtest_plot(backtest)),
    }


def _of_plan(plan: Plan | None, geometry: pd.Series | None) -> dict[str, Any]:
    if plan is None:
        return {"plan": None}
    return {
        "plan": plan.summary,
        "renewals": plan.renewals.head(LISTED_PIPES).to_dict("records"),
        "plan_plot": embedded(plan_plot(plan.summary)),
        "plan_map": plan_map(plan.pipes, geometry),
    }


def _rendered(template: str, **values: Any) -> str:
    loader = PackageLoader(__package__)
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        name: getattr(numbers, name) for name in ("figure", "breaks", "years", "percent", "day", "count")
    }
    environment.filters |= {"grade": grade, "class_name": values.pop("name_of", str)}
    # The page may run this one script and no other, so no text of a user's can ever run.
    script = loader.get_source(environment, "tables.js")[0].replace("\r\n", "\n")
    digest = base64.b64encode(sha256(script.encode()).digest()).decode()
    return environment.get_template(template).render(
        script=script, script_hash=digest, money=numbers.money, count=numbers.count, **values
    )
