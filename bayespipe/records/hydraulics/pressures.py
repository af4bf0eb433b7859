"""Give the records' pipes their pressures from a hydraulic model, and account for all that finds no partner."""

from dataclasses import replace
from os import PathLike

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records import cautions
from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import spelled_as
from bayespipe.records.formats.geospatial import DEGREES
from bayespipe.records.hydraulics.epanet import SolvedModel, solve_model
from bayespipe.records.hydraulics.ties import DEFAULT_REACH, ByIds, ByPlace, tie_by_ids, tie_by_place
from bayespipe.records.options import ReadOptions
from bayespipe.records.vocabulary import words
from bayespipe.support.pressures import PRESSURES
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted, quoted

FILE, LINK = "hydraulics", "link"
FROM_THE_MODEL = [LINK, *PRESSURES]
LEAST_CHANGE_MPA = 0.001  # less is the noise of a solver, or of a pump that switches a step later
NOTABLE_SHARE = 0.1  # of the length
OTHER_PIPE, NO_PARTNER = "of a pipe that is not in this fit", "no partner among the pipes used"


def with_hydraulics(records: Records, source: str | PathLike[str] | None, options: ReadOptions) -> Records:
    """Return the records with each pipe's `link` and `PRESSURES`. A pipe with no link keeps any that it had."""
    if source is None:
        return records
    if records.kind != "inventory":
        raise InputError("--hydraulics gives each listed pipe its pressure, so it needs --pipes with --breaks.")
    model, account = solve_model(source, options.encoding), records.account
    pipes = pd.concat([table for table in (records.pipes, records.waiting) if len(table)], ignore_index=True)
    by_id = tie_by_ids(pipes, _id_columns(records, pipes), model.links)
    systems = [options.crs, account.crs, account.hydraulics.get("crs")]
    by_place = tie_by_place(pipes, model.links, systems, options.snap or DEFAULT_REACH)
    if (link := by_id.link.fillna(by_place.link)).isna().all():
        raise InputError(_no_ties(model, pipes, by_id))
    found = model.links.reindex(link).set_axis(pipes.index)
    earlier = pipes["pressure_mpa"] if "pressure_mpa" in pipes else found["pressure_mpa"]
    earlier = earlier.mask(pipes[LINK].fillna("") != "") if LINK in pipes else earlier  # an earlier model's go
    pipes = pipes.assign(
        link=link.fillna(""),
        pressure_mpa=found["pressure_mpa"].fillna(earlier),
        pressure_range_mpa=found["pressure_range_mpa"],
    )
    for name, column in ((name, column) for name in options.covariates for column in PRESSURES):
        if words(name) in (words(column), words(column).removesuffix(" mpa")):
            pipes[COVARIATE + name] = pipes[column].map("{:.10g}".format, na_action="ignore").fillna("").astype("str")
    used = pipes[: len(records.pipes)]
    _account_for(records, model, used, by_id, by_place)
    return replace(records, pipes=used, waiting=pipes[len(used) :].reset_index(drop=True))


def _id_columns(records: Records, pipes: pd.DataFrame) -> pd.DataFrame:
    """The inventory's own ids come first, and win a tie."""
    ids = pipes[["listed_id"]].set_axis([records.account.columns["pipes"].get("pipe_id", "pipe_id")], axis=1)
    if records.details.empty:
        return ids
    others = records.details.set_index("listed_id").reindex(pipes["listed_id"]).set_axis(pipes.index).fillna("")
    return pd.concat([ids, others.rename(columns=lambda name: name.removeprefix(COVARIATE))], axis=1)


def _no_ties(model: SolvedModel, pipes: pd.DataFrame, by_id: ByIds) -> str:
    said = f"No link of {model.name} finds a partner in the inventory. "
    if by_id.by_chance:
        said += f'Some ids in "{by_id.by_chance[0]}" match, but those links have other sizes and lengths. '
    else:
        said += (
            f"Its ids are like {quoted(model.links.index, 2)}, and the pipes' like {quoted(pipes['listed_id'], 2)}. "
        )
    if "geometry" in pipes:
        return said + "Nor do its coordinates lie near the pipes. Name their coordinate system with --crs EPSG:CODE."
    return said + "Add a column of the model's ids to the inventory, or give that as a GIS file to tie them by place."


def _account_for(records: Records, model: SolvedModel, pipes: pd.DataFrame, by_id: ByIds, by_place: ByPlace) -> None:
    account, links, name = records.account, model.links, model.name
    alone, of_ids = pipes[LINK] == "", int(by_id.link[pipes.index].count())
    idle = ~links.index.isin(pipes[LINK])
    others = pd.concat([records.unused["listed_id"], records.waiting["listed_id"]])
    elsewhere = idle & spelled_as(others, links.index.to_series()).notna().to_numpy() & bool(of_ids)
    account.files[FILE], account.rows_read[FILE] = name, len(links)
    account.left_out = account.left_out[account.left_out["file"] != FILE]
    for faulty, reason in ((elsewhere, OTHER_PIPE), (idle & ~elsewhere, NO_PARTNER)):
        account.leave_out(FILE, links.set_index("row"), faulty, reason)
    placed = len(pipes) - int(alone.sum()) - of_ids
    account.hydraulics = {
        "file": name,
        "links": len(links),
        "links_with_no_partner": int((idle & ~elsewhere).sum()),
        "pipes_by_id": of_ids,
        "pipes_by_place": placed,
        "pipes_with_no_partner": int(alone.sum()),
        "crs": by_place.crs,
    }
    system = "longitude and latitude" if by_place.crs == DEGREES else str(by_place.crs)[:40]
    ways = [f'{of_ids:,} by the ids in "{by_id.column}"'] * bool(of_ids)
    ways += [f"{placed:,} by place, with its coordinates taken to be in {system}"] * bool(placed)
    low, middle, high = pipes["pressure_mpa"].quantile([0, 0.5, 1])
    account.assumed += [
        *model.notes,
        f"Of {counted(len(pipes), 'pipe')}, {name} gives a link to {' and '.join(ways) or 'none'}. Their highest "
        f"pressures run from {low:.2f} to {high:.2f} MPa, with a median of {middle:.2f}. They are taken to have held "
        "throughout the records.",
    ]
    if column := account.columns["pipes"].get("pressure"):
        account.assumed.append(f'"{column}" gives the pressure only where {name} gives none.')
    doubts = list(model.warnings)
    if by_id.by_chance and not of_ids:
        account.assumed.append(f'The ids in "{by_id.by_chance[0]}" match some links only by chance, and are not used.')
    if placed and by_place.ambiguous:
        said = f"Two links of different pressures lie about as near to {counted(by_place.ambiguous, 'pipe')}."
        (doubts if by_place.ambiguous > NOTABLE_SHARE * len(pipes) else account.assumed).append(said)
    if alone.any():
        share = pipes["length_m"][alone].sum() / pipes["length_m"].sum()
        said = (
            f"{name} has no link for {counted(int(alone.sum()), 'pipe')} ({share:.0%} of the length), such as "
            f"{quoted(pipes['listed_id'][alone], 3)}. With no other pressure, theirs is blank in pipes.csv."
        )
        (doubts if share > NOTABLE_SHARE else account.assumed).append(said)
    for said in doubts:
        account.warn(cautions.HYDRAULIC_MODEL, said)


def changed_pressures(
    pipes: pd.DataFrame, source: str | PathLike[str], encoding: str | None, notes: list[str]
) -> pd.Series:
    """Return each pipe's pressure in a changed model over its own. It is 1 for a pipe that has none in either.

    `notes` gains what is doubtful about the model.
    """
    if LINK not in pipes:
        raise InputError(
            "--hydraulics is compared with the model that the fit was given, and this fit had none. Give today's model "
            "to update with --hydraulics first, or use --lower-pressure."
        )
    model = solve_model(source, encoding)
    linked = pipes[(pipes[LINK] != "") & pipes["pressure_range_mpa"].notna()]
    if len(linked) and linked[LINK].isin(model.links.index).mean() < 0.5:
        raise InputError(
            f"{model.name} lacks most of the fitted model's links. Change a copy of that one, and keep its ids."
        )
    new = linked[LINK].map(model.links["pressure_mpa"])
    notes += model.warnings
    if lacking := len(pipes) - int(new.count()):
        notes.append(
            f"One model or the other has no pressure for {counted(lacking, 'pipe')}, whose breaks stay as they are."
        )
    ratios = (new / linked["pressure_mpa"]).where((new - linked["pressure_mpa"]).abs() > LEAST_CHANGE_MPA)
    return ratios.reindex(pipes.index).fillna(1.0)
