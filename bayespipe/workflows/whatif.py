"""The `whatif` command: the breaks that a lower pressure would avoid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayespipe.errors import InputError, checked_seed, within
from bayespipe.lifetime.pipes_in_service import PipesInService, side_by_side
from bayespipe.lifetime.pressure_change import INFORMED, PressureChange, has_pressure
from bayespipe.lifetime_law.curves import coarse_cautions
from bayespipe.records.hydraulics.pressures import changed_pressures
from bayespipe.records.kinds.details import chosen_by
from bayespipe.records.kinds.pipe_lists import listed_pipes
from bayespipe.records.options import ReadOptions, Source, listed
from bayespipe.report.decisions.files import check_out, write_whatif
from bayespipe.report.decisions.whatif_text import whatif_cautions, whatif_findings
from bayespipe.results.fit import Fit
from bayespipe.results.folder import load_fit
from bayespipe.results.stored_components import stored_draws
from bayespipe.results.whatif import WHATIF_FILES, WhatIf, WhatIfSummary
from bayespipe.support.arrays import Floats
from bayespipe.support.dates import iso
from bayespipe.support.outcome import Expected
from bayespipe.support.terminal import counted, progress_printer

FOLDER = "whatif"
UNTRIED_SHARE = 0.2  # of the breaks, on pipes whose new pressure is outside those on record


def whatif(
    source: str | PathLike[str] | Fit,
    *,
    lower_pressure: float | None = None,
    hydraulics: str | PathLike[str] | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    pipes: "Source | None" = None,
    years: int | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    progress: bool = False,
) -> WhatIf:
    """Find the breaks that a change of pressure would avoid, and how much of that the records show.

    Parameters
    ----------
    source
        A fit to an inventory and a break log, or its folder.
    lower_pressure
        The share to take off the pressure, such as 0.2 for 20%.
    hydraulics
        Or a changed copy of the EPANET model that the fit was given.
    where
        Change only the pipes with this value, or one of these, in that column of the inventory: ``{"ZONE": "North"}``.
    pipes
        Change only the pipes whose ids this lists: a path or a DataFrame.
    years
        Over how many years to count. By default, those of the fit's forecast.
    seed
        The same seed gives the same result.
    out
        A folder for the page, the table and the summary. By default, whatif within the fit's folder, if that is given.
    progress
        Say on standard error what is going on.

    Returns
    -------
    WhatIf
        The breaks avoided with their 90% interval, in all and for each pipe.

    Raises
    ------
    InputError
        If a file or an argument cannot be used, or no pipe's pressure changes. The message names the way out.

    Examples
    --------
    >>> import bayespipe
    >>> town = bayespipe.simulate("cast-iron")
    >>> fitted = bayespipe.fit(pipes=town.pipes, breaks=town.breaks, draws=50)  # leave draws out for real use
    >>> saved = bayespipe.whatif(fitted, lower_pressure=0.2, where={"diameter": 300}).summary
    >>> saved.low < saved.breaks_avoided < saved.high, saved.effect
    (True, 'assumed')
    """
    if (lower_pressure is None) == (hydraulics is None):
        raise InputError("Give --lower-pressure with a share such as 20%, or else --hydraulics with a changed model.")
    home, say, notes = None if isinstance(source, Fit) else Path(source), progress_printer(progress), list[str]()
    share, seed = checked_cut(lower_pressure), checked_seed(seed)
    fit = source if isinstance(source, Fit) else load_fit(source)
    target = check_out(out, home, WHATIF_FILES) or (home and check_out(home / FOLDER, home, WHATIF_FILES))
    records, saved = fit.records, ReadOptions(**fit.summary.settings.options)
    if records.kind != "inventory" or records.window is None or fit.pipes.empty or fit.study.likelihood != "survival":
        raise InputError("whatif needs a fit to a break log and an inventory, under the survival likelihood.")
    years = within("--years", fit.summary.settings.horizon if years is None else years, 1, 50)
    listing = records.pipes[records.pipes["pipe_id"].isin(fit.pipes["pipe_id"])].set_index("pipe_id", drop=False)
    chosen = chosen_by(records, listing, where or {}, saved)
    if pipes is not None:
        chosen &= listed_pipes(records, listing["listed_id"], pipes, notes)
    ratios = 1 - share if hydraulics is None else changed_pressures(listing[chosen], hydraulics, saved.encoding, notes)
    ratios = pd.Series(ratios, listing.index[chosen], dtype=float).reindex(listing.index, fill_value=1.0)
    if (ratios == 1).all():
        why = (
            "no pipe in service meets all the conditions" if not chosen.any() else "the model gives the same pressures"
        )
        raise InputError(f"No pipe's pressure changes: {why}.")
    say("Forecasting at both pressures")
    with threadpool_limits(1):
        parts = side_by_side(stored_draws(fit, years))
        by_part = [ratios[part.pipes["pipe_id"]].to_numpy() for part in parts]
        studies = [
            part.draws.exposure.cohort.study for part, own in zip(parts, by_part, strict=True) if (own != 1).any()
        ]
        has_pressures = any(
            map(_has_slope, (part for part, own in zip(parts, by_part, strict=True) if (own != 1).any()))
        )
        if not has_pressures and not any(map(has_pressure, studies)):
            raise InputError(
                "These pipes have no physics in which pressure acts, and the fit has no pressures for them to learn it "
                "from. Fit with --hydraulics, or with a column of pressures."
            )
        change = PressureChange.from_fits(parts, by_part, years, seed)
    table = _table(
        listing.loc[np.concatenate([part.pipes["pipe_id"] for part in parts])], np.concatenate(by_part), change
    )
    rises = float(table["expected_breaks"] @ np.log(ratios[table["pipe_id"]].to_numpy())) > 0
    summary = _summary(fit, change, table, _in_words(share, hydraulics, where, pipes), seed, rises=rises)
    notes += [*_untried(listing, table), *(caution.detail for caution in coarse_cautions(change.error))]
    findings = whatif_findings(summary, has_physics=any(map(has_pressure, studies)), has_pressures=has_pressures)
    summary = summary.model_copy(update={"findings": findings, "cautions": [*notes, *whatif_cautions(summary, fit)]})
    result = WhatIf(summary, table)
    if target:
        write_whatif(result, target)
    return replace(result, folder=target)


def checked_cut(share: float | None) -> float:
    """Return the share that a user would take off the pressure, which is 0 for none, or refuse it."""
    if share is not None and not 0 < share <= 0.9:
        raise InputError(f"--lower-pressure is a share above 0 and up to 0.9, such as 0.2 for 20%, not {share:g}.")
    return share or 0.0


def _has_slope(part: PipesInService) -> bool:
    return "pressure" in part.draws.exposure.free_term_names


def _in_words(
    share: float, model: str | PathLike[str] | None, where: Mapping[str, str | Sequence[str]] | None, pipes: object
) -> str:
    change = f"{100 * share:.3g}% less pressure" if model is None else f"The pressures of {Path(model).name}"
    conditions = [f"{name} is {' or '.join(listed(values))}" for name, values in (where or {}).items()]
    change += "" if pipes is None else " on the listed pipes"
    return f"{change} where {' and '.join(conditions)}" if conditions else change


def _table(listing: pd.DataFrame, ratios: Floats, change: PressureChange) -> pd.DataFrame:
    """The pipes that change, those that gain most first."""
    before, after = change.by_pipe
    table = listing.filter(["pipe_id", "material", "diameter_mm", "length_m", "pressure_mpa"])
    table = table.assign(new_pressure_mpa=table["pressure_mpa"] * ratios) if "pressure_mpa" in table else table
    table = table.assign(expected_breaks=before, breaks_avoided=before - after)[ratios != 1]
    return table.reset_index(drop=True).sort_values("breaks_avoided", ascending=False, kind="stable", ignore_index=True)


def _summary(
    fit: Fit, change: PressureChange, table: pd.DataFrame, words: str, seed: int, *, rises: bool
) -> WhatIfSummary:
    """`rises` is whether the pressure goes up, on the whole."""
    (before, after, physical), (drawn, drawn_after, drawn_physical) = change.means.cumsum(-1), change.drawn.cumsum(-1)
    so_far = list(map(Expected.from_draws, before - after, (drawn - drawn_after).T))
    whole, effect = so_far[-1], "found" if (so_far[-1].value > 0) != rises else "reversed"
    assert fit.records.window is not None
    return WhatIfSummary.model_validate(
        {
            "breaks_avoided": whole.value,
            "low": whole.low,
            "high": whole.high,
            "pipes": len(table),
            "length_km": table["length_m"].sum() / 1000,
            "breaks_expected": before[-1],
            "share_avoided": Expected.from_draws(whole.value / before[-1], 1 - drawn_after[:, -1] / drawn[:, -1]),
            "so_far": so_far,
            "physics_alone": Expected.from_draws((before - physical)[-1], (drawn - drawn_physical)[:, -1]),
            "from_records": change.from_records,
            "effect": "assumed"
            if change.from_records < INFORMED
            else "not-found"
            if whole.low <= 0 <= whole.high
            else effect,
            "change": words,
            "start": iso(fit.records.window.end),
            "years": len(so_far),
            "converged": fit.converged,
            "findings": [],
            "cautions": [],
            "length_unit": fit.records.account.length_unit,
            "seed": seed,
        }
    )


def _untried(listing: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """A caution, if the new pressures lie where the records have hardly a pipe."""
    if "pressure_mpa" not in listing or listing["pressure_mpa"].nunique() < 2:
        return []
    low, high = listing["pressure_mpa"].quantile([0.02, 0.98])
    outside = (table["new_pressure_mpa"] < low) | (table["new_pressure_mpa"] > high)
    if table["expected_breaks"][outside].sum() <= UNTRIED_SHARE * table["expected_breaks"].sum():
        return []
    return [
        f"The new pressure of {counted(int(outside.sum()), 'pipe')} lies outside those that the records cover, "
        f"{low:.2f} to {high:.2f} MPa. The effect there is an extrapolation."
    ]
