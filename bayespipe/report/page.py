"""The report, and the pages of the other commands: each one file that needs no network."""

import base64
import re
from collections.abc import Callable
from functools import cache, partial
from hashlib import sha256
from html import escape
from typing import Any

import arviz_stats
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from bayespipe.calibration.components import FEWEST_BREAKS
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.condition.strength import LEAK_SHARE
from bayespipe.lifetime.industry_rates import SOURCE, SURVEY_RATES
from bayespipe.records.describe import coverage, headline
from bayespipe.records.values.materials import ALL, material_name
from bayespipe.report import numbers
from bayespipe.report.canvas import PHONE_WIDTH, WIDTH, embedded, house_style
from bayespipe.report.condition.plots import corrosion_plot, pipe_plot
from bayespipe.report.condition.text import chance, findings, life, worst_first
from bayespipe.report.contents import demoted, with_contents
from bayespipe.report.decisions.backtest_text import count_table, score_table
from bayespipe.report.decisions.plan_terms import describe_action
from bayespipe.report.decisions.plan_text import gap, on_budgets
from bayespipe.report.decisions.plots import ahead_plot, backtest_plot, budgets_plot, plan_plot, whatif_plot
from bayespipe.report.fit import plots
from bayespipe.report.fit.answer import answer, class_name
from bayespipe.report.fit.changes import describe_changes
from bayespipe.report.fit.covariates import covariate_table
from bayespipe.report.fit.drawing_ahead import SamplerPlots
from bayespipe.report.fit.failure_modes import informed_by, mode_findings
from bayespipe.report.fit.lessons import MOVED, beyond_physics, grade, lessons
from bayespipe.report.fit.lives import cohort_life, remaining_life, service_life
from bayespipe.report.fit.optional_plots import further_plots
from bayespipe.report.fit.rates import SHOWN_YEARS, group_name, rate_plot, when_passing
from bayespipe.report.map_layers import plan_map, risk_map, survey_map
from bayespipe.report.missing import stand_in
from bayespipe.report.plain_words import plain
from bayespipe.results.attention import worth_attention
from bayespipe.results.backtest import Backtest
from bayespipe.results.changes import RANKS_KEPT
from bayespipe.results.conditions import Assumptions, ConditionSummary, PipeDetail
from bayespipe.results.exports import geometry_of
from bayespipe.results.fit import Fit, with_cautions
from bayespipe.results.plan import Plan
from bayespipe.results.summary import CAUSES
from bayespipe.results.survey import Survey
from bayespipe.results.whatif import WhatIf
from bayespipe.support.caution import Caution
from bayespipe.support.failure_modes import PLURALS
from bayespipe.support.faults import attempted
from bayespipe.support.lengths import Lengths

LISTED_PIPES = 500
LISTED_CLASSES, LISTED_GROUPS = 20, 100
LISTED_READINGS = 12


def with_report(fit: Fit, ahead: SamplerPlots | None = None) -> tuple[Fit, str]:
    """Return the fit and its report, whatever goes wrong. The fit gains a caution for each part that failed."""
    failed: list[Caution] = []
    page = attempted("the report", lambda: render_report(fit, failed, ahead), failed)
    return with_cautions(fit, failed), page or stand_in(" ".join(caution.detail for caution in failed))


def render_report(fit: Fit, failed: list[Caution] | None = None, ahead: SamplerPlots | None = None) -> str:
    """Return the page. A plot that fails is left out, with a caution there and in `failed`.

    `ahead` holds the sampler's plots, if they were begun during the fit.
    """
    failed, geometry, records = [] if failed is None else failed, geometry_of(fit.records), fit.records
    with house_style():
        model = _of_network(fit, failed) if fit.summary.materials else _of_model(fit, failed, ahead or SamplerPlots())
        shown = {
            **_of_first_page(fit, failed),
            "pipe_map": attempted("the map", lambda: risk_map(fit, geometry), failed),
            **_of_plan(fit.plan, failed),
            **_of_backtest(fit.backtest, failed),
        }
    fit = with_cautions(fit, failed)
    summary, lengths, is_ranked = fit.summary, Lengths(records.account.length_unit), len(fit.pipes) > 0
    listed = worth_attention(fit) if records.kind == "inventory" and is_ranked else fit.pipes.head(LISTED_PIPES)
    limit = summary.settings.limit(lengths.unit)
    values = shown | {
        "summary": summary,
        "study": fit.study,
        "records": summary.records,
        "lengths": lengths,
        "said_already": summary.records["warnings"],
        "material": "All" if records.material == ALL else material_name(records.material),
        "headline": headline(records),
        "coverage": coverage(records),
        "answer": answer(fit),
        "covariates": covariate_table(fit),
        "limit": limit,
        "when_passing": partial(when_passing, limit=limit),
        "group_name": partial(group_name, lengths=lengths, with_material=bool(summary.materials)),
        "class_name": lambda life: class_name(life, summary.classes),
        "changes": describe_changes(summary.changes) if summary.changes else [],
        "leaders": fit.pipes.head(RANKS_KEPT).to_dict("records"),
        "riskiest": listed.to_dict("records"),
        "pipe_count": len(fit.pipes),
        "causes": CAUSES,
        "breakdown": fit.breakdown,
        "listed_groups": LISTED_GROUPS,
        "is_in_report": True,
    }
    abridged = [values["coverage"], *values["answer"].covariates, *values["answer"].works]
    abridged += [card.detail for card in values["answer"].leading]
    values["analysts_notes"] = [text for text in abridged if plain(text) != text] + shown["plan_notes"]
    values["analysts_notes"] += ["--rate-limit sets the break rate that ends a life."] * bool(summary.outlook)
    halves = {
        "For managers": _rendered("for_managers.html", **values),
        "For analysts": _rendered("for_analysts.html", **values, model=Markup(model)),
    }
    return _rendered("report.html", **values, halves=with_contents(halves))


def _of_first_page(fit: Fit, failed: list[Caution]) -> dict[str, Any]:
    """The plot of the break rate, also as a phone shows it. With no rate, that of the breaks in each year."""
    if fit.summary.outlook:
        wide, narrow = (_drawn("rate", partial(rate_plot, fit, width), failed) for width in (WIDTH, PHONE_WIDTH))
        return {"first_plot": wide, "phone_plot": narrow}
    if corrosion := fit.summary.corrosion:
        ages, depths = fit.records.inspections[["age", "depth_mm"]].to_numpy().T
        wide, narrow = (
            _drawn("corrosion", partial(corrosion_plot, corrosion, ages, depths, width), failed)
            for width in (WIDTH, PHONE_WIDTH)
        )
        return {"first_plot": wide, "phone_plot": narrow}
    has_years = "year" in fit.summary.checks
    return {"first_plot": _drawn("years", partial(plots.breaks_by_year, fit), failed) if has_years else None}


def _of_network(fit: Fit, failed: list[Caution]) -> str:
    """Return the analyst's sections on each material."""
    by_breaks = [one.material for one in fit.summary.materials if one.material in fit.materials]
    physical = {name: Markup(demoted(_of_model(fit.materials[name], failed, None))) for name in by_breaks}
    return _rendered("network_models.html", physical=physical, summary=fit.summary, fewest_breaks=FEWEST_BREAKS)


def _of_model(fit: Fit, failed: list[Caution], ahead: SamplerPlots | None) -> str:
    """Return the analyst's sections on one fit of the physics. Within a network, it has no sampler's plots."""
    summary = fit.summary
    with np.errstate(all="ignore"):
        table = arviz_stats.summary(fit.posterior, var_names=list(summary.parameters), round_to="none")
    wanted = {"curves": plots.lifetime_curves, "priors": plots.prior_and_posterior, **further_plots(fit)}
    wanted |= {"kinds": plots.breaks_by_kind} if summary.checks else {}
    wanted |= {"years": plots.breaks_by_year} if "year" in summary.checks and summary.outlook else {}
    figures = {name: _drawn(name, partial(draw, fit), failed) for name, draw in wanted.items()}
    if ahead:
        draws, statistics = (fit.posterior[group].to_dataset() for group in ("posterior", "sample_stats"))
        ahead.begin(draws, statistics, summary.parameters, summary.ridges, fit.converged)
        figures |= attempted("the sampler's plots", ahead.result, failed) or {}
    return _rendered(
        "model.html",
        class_name=lambda life: class_name(life, summary.classes),
        summary=summary,
        study=fit.study,
        records=summary.records,
        lessons=lessons(fit),
        beyond_physics=beyond_physics(fit),
        mode_findings=mode_findings(summary),
        informed_by=informed_by(summary),
        mode_names=PLURALS,
        moved=MOVED,
        classes=summary.classes[:LISTED_CLASSES],
        service_life=partial(service_life, summary),
        cohort_life=partial(cohort_life, summary),
        remaining_life=partial(remaining_life, oldest=max(life.ages_watched[1] for life in summary.classes)),
        sampler=SAMPLERS[summary.diagnostics.sampler].label,
        arviz=table.to_dict("index"),
        figures=figures,
    )


def render_backtest(backtest: Backtest) -> str:
    with house_style():
        shown = _of_backtest(backtest, [])
    page = {"title": f"Back-test: {backtest.study}", "section": "backtest.html", "converged": backtest.converged}
    return _rendered("layout.html", **page, **shown, said_already=[])


def render_plan(plan: Plan, geometry: pd.Series | None) -> str:
    with house_style():
        shown = _of_plan(plan, []) | {"pipe_map": attempted("the map", lambda: plan_map(plan, geometry), [])}
    page = {"title": "Renewal plan", "section": "plan_page.html", "converged": plan.converged}
    return _rendered("layout.html", **page, **shown, is_in_report=False)


def render_survey(result: Survey, geometry: pd.Series | None) -> str:
    """Return survey.html."""
    summary = result.summary
    with house_style():
        picture = attempted("the survey's map", lambda: survey_map(result, geometry), [])
    page = {"title": "Where to dig next", "section": "survey.html", "converged": summary.converged}
    priced = partial(numbers.money, currency=summary.currency)
    return _rendered("layout.html", **page, summary=summary, pipe_map=picture, money=priced)


def render_whatif(result: WhatIf) -> str:
    summary, widths = result.summary, {"plot": WIDTH, "phone_plot": PHONE_WIDTH}
    with house_style():
        shown = {name: _drawn("what-if", partial(whatif_plot, summary, width), []) for name, width in widths.items()}
    page = {"title": "A change of pressure", "section": "whatif.html", "converged": summary.converged}
    pipes = result.pipes.head(LISTED_PIPES).to_dict("records")
    return _rendered("layout.html", **page, **shown, summary=summary, pipes=pipes, lengths=Lengths(summary.length_unit))


def render_conditions(summary: ConditionSummary, details: list[PipeDetail], assumptions: Assumptions) -> str:
    """Return assessment.html, with a page for each of the `details`."""
    with house_style():
        pages = [(detail, _drawn("pit", partial(pipe_plot, detail), [])) for detail in details]
    page = {"title": "Condition assessment", "section": "conditions.html", "converged": summary.converged}
    words = {"findings": findings, "chance": chance, "life": life, "leak_share": LEAK_SHARE}
    shown = {"rows": worst_first(summary.pipes)[:LISTED_PIPES], "pages": pages, "listed_readings": LISTED_READINGS}
    return _rendered("layout.html", **page, **words, **shown, summary=summary, assumptions=assumptions)


def _drawn(name: str, draw: Callable[[], Figure], failed: list[Caution]) -> str | None:
    return attempted(f'the plot "{name}"', lambda: embedded(draw()), failed)


def _of_backtest(backtest: Backtest | None, failed: list[Caution]) -> dict[str, Any]:
    if backtest is None:
        return {"backtest": None}
    return {
        "backtest": backtest,
        "scores": score_table(backtest.models),
        "count_scores": count_table(backtest),
        "ahead_plot": _drawn("years ahead", lambda: ahead_plot(backtest), failed) if backtest.years_ahead else None,
        "backtest_plot": _drawn("back-test", lambda: backtest_plot(backtest), failed),
    }


def _of_plan(plan: Plan | None, failed: list[Caution]) -> dict[str, Any]:
    if plan is None:
        return {"plan": None, "plan_notes": []}
    lengths, budgets, jobs = Lengths(plan.summary.length_unit), plan.summary.budgets, plan.tables().get("jobs")
    return {
        "plan": plan.summary,
        "lengths": lengths,
        "job_count": 0 if jobs is None else len(jobs),
        "jobs": [] if jobs is None else jobs.head(LISTED_PIPES).to_dict("records"),
        "on_budgets": on_budgets(plan.summary),
        **{
            name: _drawn("budgets", partial(budgets_plot, budgets, lengths, width), failed) if budgets else None
            for name, width in (("budgets_plot", WIDTH), ("phone_budgets_plot", PHONE_WIDTH))
        },
        "renewals": plan.renewals.head(LISTED_PIPES).to_dict("records"),
        "plan_plot": _drawn("plan", partial(plan_plot, plan.summary), failed),
        "phone_plan_plot": _drawn("plan", partial(plan_plot, plan.summary, PHONE_WIDTH), failed),
        "money": partial(numbers.money, currency=plan.summary.terms.currency),
        "amount": partial(numbers.amount, currency=plan.summary.terms.currency),
        "plan_notes": [
            *(text for text in plan.summary.cautions if plain(text) != text),
            f"No schedule of the plan's jobs is worth over {gap(plan.summary.optimality_gap)} more.",
        ],
        "describe_action": describe_action,
    }


def _with_flags(text: str) -> Markup:
    """Return the text as HTML, in which no line ends within a command's flag."""
    return Markup(re.sub(r"(?<![\w-])--[a-z][a-z-]{1,24}", r'<span class="flag">\g<0></span>', escape(text)))


@cache
def _environment() -> Environment:
    loader = PackageLoader(__package__)
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        name: getattr(numbers, name)
        for name in ("figure", "breaks", "years", "percent", "day", "count", "rate", "signed")
    }
    environment.filters |= {"grade": grade, "material_name": material_name, "with_flags": _with_flags, "plain": plain}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals |= {"survey": SURVEY_RATES, "survey_source": SOURCE, "shown_years": SHOWN_YEARS}
    # The page may run this one script and no other, so no text of a user's can ever run.
    script = "".join(loader.get_source(environment, name)[0] for name in ("tables.js", "map.js")).replace("\r\n", "\n")
    digest = base64.b64encode(sha256(script.encode()).digest()).decode()
    environment.globals |= {"script": script, "script_hash": digest, "count": numbers.count}
    return environment


def _rendered(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
