"""A forward reliability result, for a terminal."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayespipe.reliability.curve import governing_age
from bayespipe.reliability.methods import METHODS
from bayespipe.results.assessment import Assessment, Outlook, Series, along, life_text
from bayespipe.study.quantities import era_label
from bayespipe.support.terminal import bullet, columns, printable

LISTED_AGES = 10
MEASURES = {
    "alpha": "Alpha",
    "contribution": "Contribution",
    "sensitivity_ratio": "Sensitivity ratio",
    "sobol_first": "Sobol first",
    "sobol_total": "Sobol total",
}


def describe_assessment(result: Assessment) -> str:
    at = governing_age(along(result.failure_probability), result.acceptable_probability)
    when = f" at age {result.ages[at]:g}" if result.ages else ""
    central = f"{when}, for the posterior medians" if result.banded else when
    parts = [
        _heading(result),
        "" if result.converged else _listed("NOT CONVERGED. Do not rely on these figures.", result.problems),
        _curve(result),
        _lives(result),
        _modes(result, at, central),
        _by_name(f"Design point{central}", {"Value": result.design_point, "Alpha": result.alphas}, at),
        _sensitivity(result, at),
        _sweeps(result, at, when),
        _listed("Take care:", result.warnings) if result.warnings else "",
    ]
    return printable("\n\n".join(part for part in parts if part))


def _listed(title: str, notes: Sequence[str]) -> str:
    return "\n".join([title, *map(bullet, notes)])


def _cell(values: Series, row: int, form: str = ".3g") -> str:
    value = along(values)[row]
    return "-" if np.isnan(value) else format(value, form)


def _heading(result: Assessment) -> str:
    lines = [f"{result.study}: {result.limit_state}, by {METHODS[result.method].label}"]
    if pipe := result.pipe:
        size = f"{pipe.diameter_mm:g} mm {era_label(pipe.era)} pipe with a {pipe.wall_mm:g} mm wall"
        lines.append(f"One {pipe.unit_length_m:g} m length of {size}")
    lines.append(", ".join(f"{name} {value}" for name, value in result.covariates.items()))
    facts = [f"{key} {value if isinstance(value, str) else f'{value:.4g}'}" for key, value in result.parameters.items()]
    if result.samples:
        facts.insert(0, f"{result.samples:,} samples{' in each draw' if result.banded else ''}")
    return "\n".join(line for line in [*lines, ", ".join(facts)] if line)


def _interval(outlook: Outlook, row: int) -> str:
    return (
        f"{_cell(outlook.failure_probability_low, row, '.2g')} to {_cell(outlook.failure_probability_high, row, '.2g')}"
    )


def _curve(result: Assessment) -> str:
    count, bound = len(result.ages or [0]), np.atleast_1d(result.is_upper_bound)
    rows = np.unique(np.linspace(0, count - 1, LISTED_AGES + 1).round().astype(int)).tolist()
    table = {"Age": [f"{result.ages[row]:g}" for row in rows]} if result.ages else {}
    title = "Failed at that age" if result.instantaneous else "Failure probability"
    table[title] = [("under " if bound[row] else "") + _cell(result.failure_probability, row) for row in rows]
    if result.banded:
        table[f"{result.interval:.0%} interval"] = [_interval(result, row) for row in rows]
    certain = np.broadcast_to(result.beta_is_upper_bound, count)
    table["Beta"] = [
        ("over " if bound[row] else "under " if certain[row] else "") + _cell(result.beta, row, ".3f") for row in rows
    ]
    if result.standard_error is not None:
        table["Sampling error"] = [_cell(result.cov, row, ".1%") for row in rows]
    if prior := result.prior:
        table[f"Prior, {result.interval:.0%} interval"] = [_interval(prior, row) for row in rows]
    return columns(table)


def _lives(result: Assessment) -> str:
    if not result.ages:
        return ""
    line = f"Service life at a failure probability of {result.acceptable_probability:g}: {life_text(result, result)}"
    if result.service_life_error:
        line += f" (sampling error {result.service_life_error:.1g})"
    if result.prior is None:
        return f"{line}. A later --until looks further" if result.service_life is None else line
    if result.banded:
        return f"{line}\nBefore the records: {life_text(result.prior, result)}"
    return f"{line}\nThat takes the study's means as true. Over its priors: {life_text(result.prior, result)}"


def _modes(result: Assessment, at: int, when: str) -> str:
    if not result.modes:
        return ""
    table = {
        f"Mode{when}": list(result.modes),
        "Probability alone": [_cell(mode.failure_probability, at) for mode in result.modes.values()],
        "Share": [_cell(mode.share, at, ".0%") for mode in result.modes.values()],
    }
    low, high, independent = (_cell(result.bounds[key], at) for key in ("low", "high", "independent"))
    return f"{columns(table, names=True)}\nSimple bounds: {low} to {high}. If the modes were independent: {independent}"


def _by_name(
    title: str, groups: Mapping[str, Mapping[str, Series]], at: int, forms: Sequence[str] = (".4g", ".3f")
) -> str:
    names = list(dict.fromkeys(name for group in groups.values() for name in group))
    table = {
        heading: [_cell(group[name], at, form) if name in group else "" for name in names]
        for (heading, group), form in zip(groups.items(), forms, strict=True)
    }
    return columns({title: names} | table, names=True) if names else ""


def _sensitivity(result: Assessment, at: int) -> str:
    if (found := result.sensitivity) is None:
        return ""
    row = int(np.abs(np.array(found.ages) - result.ages[at]).argmin()) if found.ages and result.ages else 0
    title = f"Sensitivity at age {found.ages[row]:g}" if found.ages else "Sensitivity"
    return _by_name(
        title, {label: getattr(found, key) for key, label in MEASURES.items()}, row, [".2f"] * len(MEASURES)
    )


def _sweeps(result: Assessment, at: int, when: str) -> str:
    if not result.sweeps:
        return ""
    table = {
        "Sweep": [f"{sweep.variable}.{sweep.parameter} = {sweep.value:g}" for sweep in result.sweeps],
        f"Failure probability{when}": [_cell(sweep.failure_probability, at) for sweep in result.sweeps],
    }
    if result.ages:
        table["Service life"] = [life_text(sweep, result) for sweep in result.sweeps]
    return columns(table, names=True)
