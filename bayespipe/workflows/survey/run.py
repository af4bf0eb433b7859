"""From a fit and its plan to the digs and coupons that would improve that plan most."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.calibration.reduction.pit_readings import has_lognormal_pits
from bayespipe.errors import InputError, checked_seed, within
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import PipesInService
from bayespipe.records.clean import of_material
from bayespipe.records.kinds.details import kept_column
from bayespipe.records.kinds.streets import street_titles
from bayespipe.records.options import ReadOptions
from bayespipe.records.values.materials import ALL
from bayespipe.renewal.information import OpenJobs, choose_tests
from bayespipe.report.decisions.files import check_out, write_survey
from bayespipe.report.decisions.survey_sheet import contractor_sheets
from bayespipe.report.decisions.survey_text import survey_cautions, survey_findings, why_tested
from bayespipe.results.exports import PLAN, geometry_of, read_plan
from bayespipe.results.fit import Fit
from bayespipe.results.folder import FITS, load_fit
from bayespipe.results.plan import Plan
from bayespipe.results.stored_components import stored_components
from bayespipe.results.survey import SURVEY_FILES, Survey, SurveySummary, SurveyTest
from bayespipe.support.dates import iso, nearest_year
from bayespipe.support.terminal import progress_printer
from bayespipe.workflows.plan.run import plan as make_plan
from bayespipe.workflows.survey.candidates import Testable, benefit_shifts

FOLDER = "survey"
MOST_TESTS, FEWEST_CANDIDATES, NEAR_JOBS = 200, 150, 300
MARGIN = 0.15  # how near, in log benefit, the jobs are that set the price of money
BINDING = 0.02  # a budget binds where one more unit of it would gain this much
# For a fit with no plan. All are assumed.
ASSUMED_COSTS = {"repair_cost": 15_000.0, "failure_cost": 35_000.0, "renewal_cost": 900.0}
ASSUMED_SHARE_A_YEAR = 0.005  # of the length


def survey(
    source: str | PathLike[str] | Fit,
    *,
    digs: int = 10,
    coupons: int = 0,
    plan: str | PathLike[str] | Plan | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Survey:
    """Choose the digs and coupons that are expected to improve a plan most.

    Parameters
    ----------
    source
        A fit to an inventory and a break log, or its folder.
    digs
        How many pipes to expose, and measure the deepest pit of.
    coupons
        How many to cut a sample from, and test for strength.
    plan
        The plan to improve, or a folder that holds it. By default the fit's own, or else one with assumed costs.
    seed
        The same seed gives the same result.
    out
        A folder for the page, the table and the contractor's sheet. By default, survey within any folder of the fit.
    progress
        Say on standard error what is going on.

    Returns
    -------
    Survey
        The tests, best first, each with its value in the plan's money and its reason.

    Raises
    ------
    InputError
        If the fit has no model of corrosion, or the plan is of another fit. The message names the way out.

    Examples
    --------
    >>> import bayespipe
    >>> town = bayespipe.simulate("cast-iron")
    >>> fitted = bayespipe.fit(pipes=town.pipes, breaks=town.breaks, draws=50)  # leave draws out for real use
    >>> chosen = bayespipe.plan(fitted, budget=500_000, repair_cost=50_000, renewal_cost=300)
    >>> bayespipe.survey(fitted, digs=3, plan=chosen).tests["test"].tolist()
    ['dig', 'dig', 'dig']
    """
    wanted = {"dig": within("--digs", digs, 0, MOST_TESTS), "coupon": within("--coupons", coupons, 0, MOST_TESTS)}
    if not any(wanted.values()):
        raise InputError("Give --digs or --coupons a number above 0.")
    home, say, seed = None if isinstance(source, Fit) else Path(source), progress_printer(progress), checked_seed(seed)
    fit = source if isinstance(source, Fit) else load_fit(source)
    target = check_out(out, home, SURVEY_FILES) or (home and check_out(home / FOLDER, home, SURVEY_FILES))
    if not any(one.has_physics and has_lognormal_pits(one.study) for one, _ in stored_components(fit)):
        raise InputError("survey needs a fit in which some material has a model of corrosion, with lognormal pits.")
    assumed = plan is None and fit.plan is None
    chosen = _plan_of(fit, plan, seed)
    say("Weighing the tests")
    with threadpool_limits(1):
        tests, strengths = _tests(fit, chosen, wanted, np.random.default_rng(seed))
    currency = chosen.summary.terms.currency
    summary = SurveySummary(
        value=sum(test.value for test in tests),
        tests=tests,
        assumed_costs=assumed,
        currency=currency,
        converged=fit.converged,
        findings=survey_findings(tests, wanted, currency, converged=fit.converged),
        cautions=survey_cautions(chosen, assumed_costs=assumed),
        seed=seed,
    )
    result = Survey(summary, pd.DataFrame(map(dict, tests), columns=list(SurveyTest.model_fields)))
    if target:
        write_survey(result, contractor_sheets(result.tests, strengths), geometry_of(fit.records), target)
    return replace(result, folder=target)


def _plan_of(fit: Fit, given: str | PathLike[str] | Plan | None, seed: int) -> Plan:
    if given is None and fit.plan is None:
        budget = (
            ASSUMED_SHARE_A_YEAR * ASSUMED_COSTS["renewal_cost"] * max(fit.pipes.get("length_m", np.ones(1)).sum(), 1)
        )
        return make_plan(fit, budget=float(f"{budget:.2g}"), seed=seed, **ASSUMED_COSTS)  # type: ignore[arg-type]
    if isinstance(given, str | PathLike):
        folder = Path(given)
        if not (folder / PLAN).is_file():
            raise InputError(f"--plan: {folder} holds no plan.")
        try:
            given = load_fit(folder).plan if (folder / FITS).is_dir() else read_plan(folder, folder)
        except (OSError, ValueError) as error:
            raise InputError(f"--plan: the plan in {folder} cannot be read. Run plan again. {error}") from None
    plan = given or fit.plan
    if plan is None or plan.choices is None:
        raise InputError("This plan was made by an earlier release, which kept too little of it. Run plan again.")
    end = fit.records.window and iso(fit.records.window.end)
    if not fit.pipes["pipe_id"].isin(plan.pipes["pipe_id"]).all() or (
        "fit" not in plan.pipes and plan.summary.records_end != end
    ):
        raise InputError("--plan: that plan was made from other records than this fit's. Run plan again.")
    return plan


def _tests(
    fit: Fit, plan: Plan, wanted: dict[str, int], rng: np.random.Generator
) -> tuple[list[SurveyTest], dict[str, str]]:
    """The tests, and the variable that a coupon measures in each material."""
    assert plan.choices is not None and fit.records.window is not None
    if (choices := plan.choices).empty:
        return [], {}
    terms, start = plan.summary.terms, plan.summary.policies[0].by_year[0].year
    sums = choices.groupby(["bundle", "action"])[["cost", "benefit", "hurdle"]].sum()
    benefits, hurdles = (sums[name].unstack(fill_value=0.0) for name in ("benefit", "hurdle"))
    jobs = OpenJobs(benefits.to_numpy(), hurdles.to_numpy())
    stakes = choices.groupby("pipe_id").agg({"bundle": "first", "benefit": "max", "free_from": "first"})
    stakes["job"], stakes["may_be_dug"] = benefits.index.get_indexer(stakes["bundle"]), stakes["free_from"] <= start
    stakes["share"] = stakes["benefit"].clip(0) / stakes["benefit"].clip(0).groupby(stakes["job"]).transform("sum")
    near, wait = np.argsort(jobs.distances, kind="stable")[:NEAR_JOBS], start - nearest_year(fit.records.window.end)
    # Within a budget, news that moves every job alike moves only the price of money.
    weights = jobs.hurdles[near].max(axis=1) * np.exp(-((jobs.distances[near] / MARGIN) ** 2) / 2) + 1e-300
    weights *= (max(plan.summary.money_prices) > BINDING) / weights.sum()
    parts, most = dict[str, Testable](), max(FEWEST_CANDIDATES, 3 * max(wanted.values()))
    for component, posterior in stored_components(fit):
        if component.has_physics and has_lognormal_pits(component.study):
            draws = Draws.from_dataset(component.reduce(fit.records), posterior, wait + terms.appraisal_years)
            material, in_service = component.materials[0], PipesInService.from_draws(draws)
            records = of_material(fit.records, material) if fit.records.material == ALL else fit.records
            shifts, day = (
                benefit_shifts(in_service, stakes, near, terms, max(wait, 0)),
                pd.Timestamp(plan.summary.start),
            )
            found = Testable.from_pipes(in_service, records, stakes, jobs, shifts - weights @ shifts, most, day, rng)
            parts |= {material: found} if found else {}
    chosen = choose_tests(jobs, near, [part.candidates for part in parts.values()], list(wanted.values()))
    listed, tests = _described(fit, plan), []
    for one in chosen:
        part = list(parts.values())[one.part]
        pipe, kind = listed.loc[part.ids[one.test]], list(wanted)[part.candidates.kind[one.test]]
        found_by = {
            "test": kind,
            "value": one.by_own_job + one.by_other_jobs,
            "reason": why_tested(kind, one, pipe, sums.loc[stakes["bundle"][pipe.name]], terms.currency),
            "chance_of_change": one.chance_of_change,
            "year_laid": pipe["installed"].year,
        }
        tests.append(SurveyTest.model_validate(pipe.to_dict() | found_by))
    strengths = {material: part.strength for material, part in parts.items() if part.strength}
    return sorted(tests, key=lambda test: -test.value), strengths


def _described(fit: Fit, plan: Plan) -> pd.DataFrame:
    """The pipes in service by their ids, with their streets and what the plan does to them."""
    pipes = fit.records.pipes[fit.records.pipes["pipe_id"].isin(fit.pipes["pipe_id"])].set_index("pipe_id", drop=False)
    planned = plan.pipes.set_index("pipe_id").filter(["action", "renewal_year", "street"])
    if titles := street_titles(fit.records):  # a contractor needs a name, where the jobs may be by segment
        planned["street"] = kept_column(fit.records, pipes, titles[0], ReadOptions(**fit.summary.settings.options))
    return pipes.join(
        planned.reindex(columns=["action", "renewal_year", "street"]).astype({"street": "str"}).fillna({"street": ""})
    )
