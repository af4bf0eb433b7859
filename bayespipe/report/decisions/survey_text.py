"""A survey in plain words."""

from collections.abc import Mapping

import pandas as pd

from bayespipe.condition.conditions import MOST_EXPLAINED
from bayespipe.records.values.materials import material_name
from bayespipe.renewal.information import Chosen
from bayespipe.report.decisions.plan_reasons import DOING
from bayespipe.report.numbers import amount, money, percent
from bayespipe.results.exports import NOT_CONVERGED
from bayespipe.results.plan import Plan
from bayespipe.results.survey import PAGE, SHEET, Survey, SurveyTest
from bayespipe.support.terminal import bullet, counted, printable

NOTABLE_SHARE = 0.25  # of a test's value
_NEWS = {"dig": ("A shallow pit", "A deep pit", "corrodes"), "coupon": ("A strong coupon", "A weak coupon", "was made")}


def why_tested(kind: str, chosen: Chosen, pipe: pd.Series, choices: pd.DataFrame, currency: str) -> str:
    """Return what a test would settle. `pipe` has its planned action, and `choices` are the sums of its job's."""
    (good, bad, verb), whole, said = _NEWS[kind], chosen.by_own_job + chosen.by_other_jobs, []
    if chosen.by_own_job >= NOTABLE_SHARE * whole:
        planned = pipe["action"] in choices.index
        action = pipe["action"] if planned else (choices["benefit"] / choices["hurdle"]).idxmax()
        work = f"{DOING[action].capitalize()} its job costs {money(choices.loc[action, 'cost'], currency)}"
        said.append(
            f"{work}, and is in the plan for {pipe['renewal_year']:.0f}. {good} would free that money"
            f"{f', or {bad.lower()} call for more' if choices['benefit'].idxmax() != action else ''}."
            if planned
            else f"{work}, and is not in the plan. {bad} would bring it in."
        )
        said.append(f"The chance of a change is {percent(chosen.chance_of_change)}.")
    if chosen.by_other_jobs >= NOTABLE_SHARE * whole:
        said.append(
            f"It {'also ' * bool(said)}shows how {material_name(pipe['material']).lower()} of the "
            f"{pipe['installed'].year // 10 * 10}s {verb}, which bears on other jobs."
        )
    return " ".join(said)


def survey_findings(tests: list[SurveyTest], wanted: Mapping[str, int], currency: str, *, converged: bool) -> list[str]:
    """Return what the tests of each kind are worth."""
    said = [] if converged else [NOT_CONVERGED]
    for kind, count in wanted.items():
        if values := [test.value for test in tests if test.test == kind]:
            said.append(
                f"The {counted(len(values), kind)} should add {money(sum(values), currency)} to the plan's net "
                f"benefit, before their own cost. The best adds {money(max(values), currency)}, and the least "
                f"{money(min(values), currency)}. Leave out any that would cost more than it adds."
            )
        if len(values) < count:
            said.append(
                f"{'No more' if values else 'No'} {kind}s could change the plan. "
                + ("Only a pipe whose limit state has a strength gains from one." if kind == "coupon" else "")
            )
    return [line.strip() for line in said]


def survey_cautions(plan: Plan, *, assumed_costs: bool) -> list[str]:
    """Return what the values rest on."""
    terms = plan.summary.terms
    said = [
        "The values rest on an assumption: that the corrosion which a dig finds explains up to "
        f"{MOST_EXPLAINED:.0%} of how like pipes differ in their breaks. If it explains less, they are too high.",
        "They are gains to expect on average. In simulated towns, digs gained about half of what was expected.",
    ]
    if assumed_costs:
        said[:0] = [
            "There is no plan, so one was made with assumed costs: "
            f"{amount((terms.repair_cost or 0) + (terms.failure_cost or 0))} a break, "
            f"{amount(terms.renewal_cost or 0)} a metre, and {amount(terms.budget)} a year. Both the pipes and their "
            "values depend on those. Run plan with your own, and then survey again."
        ]
    return said


def describe_survey(result: Survey) -> str:
    """For a terminal."""
    summary = result.summary
    lines = ["", *map(bullet, summary.findings), ""]
    for number, test in enumerate(summary.tests, start=1):
        where = f" ({'segment ' * test.street.isdigit()}{test.street})" if test.street else ""
        said = f"{test.test.capitalize()} on {test.pipe_id}{where}, worth {money(test.value, summary.currency)}."
        lines.append(bullet(f"{said} {test.reason}", f"{number:>3}. "))
    lines += ["", "Take care:", *map(bullet, summary.cautions)]
    if result.folder:
        lines += ["", printable(f"Page: {result.folder / PAGE}"), printable(f"To fill in: {result.folder / SHEET}")]
    return "\n".join(lines)
