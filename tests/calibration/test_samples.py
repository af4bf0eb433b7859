"""Reading inspections, measurements, covariates and failure ages, and their likelihoods against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayespipe
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.lifetime_law.quadrature import dense_rule
from bayespipe.study.files import load_variant
from tests import referee
from tests.fit_kinds import PITS, model_around


def likelihood(study, **files):
    """The density and the exposure."""
    columns = tuple(covariate.column for covariate in study.all_covariates)
    exposure = reduce_records(study, bayespipe.check(**files, options=bayespipe.ReadOptions(covariates=columns)))
    parameters = exposure.cohort.parameters
    model = model_around(exposure, 0.4 * stratified_z_scores(16, len(parameters)), 0.1)
    return model.density(model.first_grid), exposure


def assert_agrees(density, exposure, plain, tolerance=1e-8, width=0.5, deeper=0.0):
    """`deeper` moves the last free variable, which scales the pits, off its centre."""
    points = width * np.random.default_rng(0).standard_normal((5, density.size))
    points[:, -1] = np.sinh(np.arcsinh(points[:, -1]) + deeper)
    found = density.values(points)
    names = [parameter.name for parameter in exposure.cohort.parameters]
    wanted = np.array([plain(dict(zip(names, theta, strict=True))) for theta in found.thetas])
    assert np.ptp(wanted) > 1
    assert np.ptp(found.log_likelihood - wanted) < tolerance


def law(named, ages, early=None):
    return named["long_term_rate"] * ages - (early or named["early_depth"]) * np.expm1(-ages / named["transition_age"])


def lognormal_pit(named, pit, early=None):
    spread, error, ages = named["pit_scatter"], named["depth_error"], pit["age"].to_numpy()
    if (pit["depth_mm"] == 0).all():
        return stats.norm.logcdf(np.log(3.3), np.log(law(named, ages, early)), np.hypot(spread, error)).sum()
    covariance = spread**2 + error**2 * np.eye(len(pit))
    return stats.multivariate_normal.logpdf(np.log(pit["depth_mm"]), np.log(law(named, ages, early)), covariance)


EACH_PIT = [PITS[:3], PITS[3:5], PITS[5:6], PITS[6:7], PITS[7:]]


def test_single_repeated_and_zero_depths():
    density, exposure = likelihood(bayespipe.load_study("spun-iron"), inspections=PITS)
    assert_agrees(density, exposure, lambda named: sum(lognormal_pit(named, pit) for pit in EACH_PIT))


def test_depths_where_a_corrosion_variable_scatters():
    def plain(named):
        early = stats.lognorm(np.sqrt(np.log(1.09)), scale=named["early_depth"] / np.sqrt(1.09))
        nodes, weights = special.roots_hermitenorm(30)
        values = early.ppf(special.ndtr(nodes).clip(1e-15, 1 - 1e-15))
        return sum(special.logsumexp([lognormal_pit(named, pit, own) for own in values], b=weights) for pit in EACH_PIT)

    assert_agrees(
        *likelihood(load_variant("spun-iron", {"variables": {"early_depth": {"cov": 0.3}}}), inspections=PITS),
        plain,
        0.03,
    )


@pytest.mark.parametrize(
    ("error", "rows", "tolerance"), [(1e-6, [0, 1, 3, 4, 5], 1e-4), (0.1, [0, 1, 2, 3, 4, 5], 0.3)]
)
def test_depths_of_a_gamma_process(error, rows, tolerance):
    changes = {"corrosion": {"process": "gamma"}, "variables": {"depth_error": {"mean": error}}}
    pits = PITS.iloc[rows]

    def plain(named):
        total, scale = 0.0, named["pit_jump"]
        for _, pit in pits.groupby("pipe_id"):
            means = np.append(0, law(named, pit["age"].to_numpy()))
            for gain, early, late in zip(np.diff(pit["depth_mm"], prepend=0), means, means[1:], strict=False):
                true, noise = stats.gamma((late - early) / scale, scale=scale), error * np.hypot(early, late)
                blurred = stats.norm.pdf(gain, true.ppf((np.arange(4000) + 0.5) / 4000), noise).mean()
                total += np.log(blurred) if error > 0.01 else true.logpdf(gain)
        return total

    assert_agrees(
        *likelihood(load_variant("spun-iron", changes), inspections=pits), plain, tolerance, width=0.3, deeper=0.6
    )


@pytest.mark.parametrize("family", ["lognormal", "normal", "gumbel", "gamma", "weibull"])
def test_direct_measurements(family):
    free = {"scatter_prior": {"cov": 0.4}} if family in ("lognormal", "normal", "gumbel") else {}
    study = load_variant("spun-iron", {"variables": {"tensile_strength": {"distribution": family, "cov": 0.2, **free}}})
    values = np.array([95.0, 140, 122, 170, 101, 118])

    def plain(named):
        mean, cov = named["tensile_strength_spun"], named.get("tensile_strength_cov", 0.2)
        width = cov * mean * np.sqrt(6) / np.pi
        shape = 5.7974  # a Weibull's, at a cov of 0.2
        return (
            {
                "lognormal": stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov)),
                "normal": stats.norm(mean, cov * mean),
                "gumbel": stats.gumbel_r(mean - np.euler_gamma * width, width),
                "gamma": stats.gamma(25, scale=mean / 25),
                "weibull": stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape)),
            }[family]
            .logpdf(values)
            .sum()
        )

    assert_agrees(*likelihood(study, measurements=pd.DataFrame({"Strength (MPa)": values})), plain, 1e-3)


def survival(exposure, named, index=0):
    theta = np.array(list(named.values()))
    return dense_rule(exposure.cohort, index).survival(theta[None], np.arange(130.0))[0]


def test_failure_ages_alone_are_truncated_on_both_sides():
    ages = np.random.default_rng(0).integers(41, 76, 300)

    def plain(named):
        sound = survival(exposure, named)
        return np.log((sound[ages - 1] - sound[ages]) / (sound[40] - sound[75])).sum()

    density, exposure = likelihood(bayespipe.load_study("spun-iron"), lifetimes=pd.DataFrame({"age": ages}))
    assert_agrees(density, exposure, plain, 0.05, width=0.8)


def test_covariates_on_corrosion_and_on_the_hazard():
    rng = np.random.default_rng(1)
    table = referee.lifetimes(rng, 1500, referee.DEFAULTS | {"rate": 0.06}).round({"entry_age": 0})
    table["exit_age"] = np.maximum(np.ceil(table["exit_age"]), table["entry_age"] + 1)
    table = table.assign(
        soil=rng.choice(["clay", "sand", "peat"], len(table)), traffic=rng.choice([1, 2, 5], len(table))
    )
    study = load_variant("spun-iron", {"by": "soil", "covariates": [{"column": "traffic", "acts_on": "hazard"}]})
    plain_exposure = reduce_records(bayespipe.load_study("spun-iron"), bayespipe.check(lifetimes=table))

    def plain(named):
        total = 0.0
        for (soil, traffic), rows in table.groupby(["soil", "traffic"]):
            own = {parameter.name: named[parameter.name] for parameter in plain_exposure.cohort.parameters}
            own |= {name: own[name] * named[f"soil_{soil}"] for name in ("long_term_rate", "early_depth")}
            power = named["traffic_effect"] ** ((traffic - table["traffic"].mean()) / table["traffic"].std())
            sound = survival(plain_exposure, own) ** power
            entry, leave = (rows[name].to_numpy(dtype=int) for name in ("entry_age", "exit_age"))
            total += np.log(
                np.where(rows["failed"], sound[leave - 1] - sound[leave], sound[leave]) / sound[entry]
            ).sum()
        return total

    assert_agrees(*likelihood(study, lifetimes=table), plain, 0.25, width=0.3)


def test_the_papers_likelihood_is_g_at_the_means():
    ages = np.array([30, 30, 45, 70])

    def plain(named):
        pit, wall = law(named, ages - 0.5), 10.1 * named["wall_factor_spun"]
        left = wall - pit / 10
        factor = 1.002 * referee.concentration(3.131 * pit + 1.4392, 0.9 * pit, left, 75)
        stress = named["pressure"] * 150 / (2 * left) * factor
        return stats.norm.logpdf(1 - stress / named["tensile_strength_spun"], 0, 0.2).sum()

    study = load_variant("spun-iron", {"likelihood": "limit-state-residual", "variables": {"early_depth": 5}})
    assert_agrees(*likelihood(study, lifetimes=pd.DataFrame({"age": ages})), plain, width=0.3)


@pytest.mark.leaves_out("no usable depth", "not the deepest reading of its pipe at that age")
def test_inspections_in_inches_take_their_age_and_soil_from_the_inventory(town):
    pipes, breaks = town
    pipes = pipes.assign(Soil=np.resize(["Clay", "clay ", "SAND", "n/a"], len(pipes)))
    iron = pipes[pipes["material"] == "CI"].iloc[0]
    other = pipes[pipes["material"] != "CI"].iloc[0]
    ids = [iron["pipe_id"], iron["pipe_id"], other["pipe_id"], iron["pipe_id"]]
    pits = pd.DataFrame(
        {"pipe_id": ids, "Date": ["2020-03-01"] * 3 + ["2010-01-01"], "Max pit depth (in)": [0.1, 0.2, 0.3, "?"]}
    )
    records = bayespipe.check(
        pipes=pipes, breaks=breaks, inspections=pits, options=bayespipe.ReadOptions(covariates=("soil",))
    )
    (row,) = records.inspections.to_dict("records")
    laid = records.pipes.set_index("pipe_id").loc[row["pipe_id"]]
    assert (row["depth_mm"], row["covariate:soil"]) == (5.08, laid["covariate:soil"])
    assert row["age"] == pytest.approx(2020 - laid["installed"].year, abs=1)
    assert sum(records.summary["dropped"]["inspections"].values()) == 3
    assert set(records.pipes["covariate:soil"].str.lower()) == {"clay", "sand", ""}
    assert records.pipes["covariate:soil"].nunique() == 3


def test_wide_and_long_measurements_read_alike():
    wide = pd.DataFrame({"Coupon ID": ["c1", "c2"], "UTS (ksi)": [20, 25], "Pressure (bar)": [6, None]})
    long = pd.DataFrame(
        {"variable": ["strength", "strength", "pressure"], "value": [20, 25, 6], "unit": ["ksi", "ksi", "bar"]}
    )
    for table in (wide, long):
        found = bayespipe.check(measurements=table).measurements
        assert list(found["variable"]) == ["pressure", "tensile_strength", "tensile_strength"]
        assert list(found["value"]) == pytest.approx([0.6, 137.895, 172.369], rel=1e-5)


def test_a_table_that_might_hold_survivors_is_not_read_as_failures_alone():
    for other in ({"outcome": [0, 1, 1]}, {"status": ["ok", "burst", "ok"]}, {"entry_age": [1, 2, 3]}):
        with pytest.raises(bayespipe.InputError, match="whether each pipe failed"):
            bayespipe.check(lifetimes=pd.DataFrame({"age": [30, 40, 50], **other}))
    assert "weak evidence" in " ".join(
        bayespipe.check(lifetimes=pd.DataFrame({"age": [30, 40, 50]})).summary["warnings"]
    )


@pytest.mark.leaves_out("outside the window")
def test_failure_ages_take_their_window_from_the_year_laid():
    table = pd.DataFrame({"age": [45.5, 58.2, 10.0], "installed": [1960, 1950, 1960]})
    rows = bayespipe.check(lifetimes=table, options=bayespipe.ReadOptions(since=2000, until=2012)).lifetimes
    assert rows[["entry_age", "last_age"]].to_numpy().tolist() == [[40, 52], [50, 62]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "zone"}, 'no column "zone"'),
        ({"by": "material"}, "own study"),
        ({"by": "lone"}, "1 different values"),
        ({"sampler": "nut"}, 'Did you mean "nuts"'),
        ({"likelihood": "residual"}, "likelihood"),
        ({"compare": ["powr"]}, 'Did you mean "power"'),
        ({"measurements": pd.DataFrame({"hardness": [200, 210]})}, "No measurement is of a variable"),
        ({"measurements": pd.DataFrame({"model_factor": [200, 210]})}, "same unit"),
        ({"measurements": pd.DataFrame({"patch_factor": [1, 1.1]})}, "needs a mean above 0 and scatter"),
        ({"inspections": pd.DataFrame({"age": [20], "cover": [3]})}, "the pit depth"),
    ],
)
def test_bad_input_to_a_fit_is_named(town, arguments, message):
    with pytest.raises(bayespipe.InputError, match=message):
        bayespipe.fit(pipes=town[0].assign(lone="x"), breaks=town[1], **arguments)


@pytest.mark.leaves_out("not the highest pressure of its pipe")
def test_a_pressure_log_counts_once_for_each_pipe():
    log = pd.DataFrame({"pipe_id": ["a", "a", "b", "a"], "pressure_mpa": [0.5, 0.9, 0.6, 0.4]})
    records = bayespipe.check(measurements=log)
    assert list(records.measurements["value"]) == [0.6, 0.9]
    assert records.summary["dropped"]["measurements"] == {"not the highest pressure of its pipe": 2}


@pytest.mark.leaves_out("a total or an average", "no usable value")
def test_a_summary_row_is_no_measurement():
    table = pd.DataFrame({"sample": ["a", "b", "c", "Average"], "strength": [100, 120, "broke in the grip", 110]})
    assert list(bayespipe.check(measurements=table).measurements["value"]) == [100, 120]
