"""Tie breaks that have only coordinates to the nearest pipe that was in the ground on their date."""

from typing import Any

import numpy as np
import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.formats.geospatial import DEGREES, local_systems, need_extra, transformed
from bayespipe.records.kinds import attributes, codes, inventory
from bayespipe.records.kinds.geometry import shapes_in_degrees, shapes_of, text_column, written_shapes
from bayespipe.records.values.precision import last_day_in_service, latest_day, precision_of
from bayespipe.support.terminal import counted

DEFAULT_SNAP = 15.0
"""In m: about the width of a street."""
CLEAR_BY = 2.0
"""In m. A tie is ambiguous if another pipe is no more than this much farther."""
AMBIGUOUS_SHARE = 0.1
LEAST_NEAR = 0.3
NO_COORDINATES, TOO_FAR = "no coordinates", "no pipe within --snap"


def has_coordinates(breaks: Sheet) -> bool:
    """Whether the log says where each break was."""
    return breaks.table.shapes is not None or bool(text_column(breaks) or (breaks.suited("x") and breaks.suited("y")))


def has_shapes(pipes: Sheet) -> bool:
    """Whether the inventory says where each pipe lies."""
    return pipes.table.shapes is not None or text_column(pipes) is not None


def network_of(pipes: Sheet, columns: dict[str, str | None], key: str | None) -> pd.DataFrame:
    """Return the `listed_id`, `laid`, `retired` and `shape` of the mains of every material, and `disused`."""
    need_extra("Breaks with only coordinates")
    shapes = shapes_in_degrees(pipes, pipes.rows.index)
    if shapes is None:
        raise pipes.error(
            "its shapes are not in longitude and latitude. Name their coordinate system with --crs EPSG:CODE."
        )
    network = pd.DataFrame({"listed_id": inventory.pipe_ids(pipes, key)[shapes.index], "shape": shapes})
    network["laid"] = inventory.known_laid(pipes, str(columns["installed"]))
    retired = columns["retired"]
    network["retired"] = pipes.dates_of("retired", retired)["day"] if retired else pd.Series(dtype="datetime64[s]")
    network["disused"] = codes.rows_marked(pipes, "status", "retired") & network["retired"].isna()
    return network[~codes.rows_marked(pipes, "type", "other") & shapes.notna() & (network["listed_id"] != "")]


def with_earlier(network: pd.DataFrame, pipes: pd.DataFrame) -> pd.DataFrame:
    """Return the network with the cleaned `pipes` of an earlier fit, which have since left the inventory."""
    if "geometry" not in pipes or pipes.empty:
        return network
    gone = pipes[["listed_id", "retired"]].assign(laid=pipes["installed"], shape=shapes_of(pipes["geometry"]))
    gone["retired"] = gone["retired"].fillna(pipes["successor"])
    return pd.concat([network, gone.assign(disused=gone["retired"].isna()).dropna(subset="shape")], ignore_index=True)


def snap_breaks(breaks: Sheet, network: pd.DataFrame, network_crs: str | None) -> None:
    """Give a `listed_id` to each cleaned break that has none, and leave out those that are far from any pipe."""
    import shapely

    reach, rows = breaks.options.snap or DEFAULT_SNAP, breaks.rows.index[breaks.rows["listed_id"] == ""]
    if rows.empty:
        return
    metres, zone = local_systems(network["shape"].to_numpy())
    lines = transformed(network["shape"].to_numpy(), DEGREES, metres)
    tree = shapely.STRtree(lines)
    points = pd.Series(_points(breaks, rows, metres, tree, [network_crs, "EPSG:3857", zone]), rows).dropna()
    breaks.leave_out(breaks.rows.index.isin(rows.difference(points.index)), NO_COORDINATES)

    point, line = tree.query(points.to_numpy(), predicate="dwithin", distance=reach)
    near = network.iloc[line].drop(columns="shape").reset_index(drop=True)
    near = near.assign(row=points.index[point], distance=shapely.distance(points.to_numpy()[point], lines[line]))
    tied = _nearest(near, breaks.rows["date"])
    breaks.rows.loc[tied.index, "listed_id"] = tied["listed_id"]
    breaks.leave_out(breaks.rows["listed_id"] == "", TOO_FAR)
    _report(breaks, tied[tied["present"]], len(rows), reach)


def _points(breaks: Sheet, rows: pd.Index, metres: str, tree: Any, guesses: list[str | None]) -> Any:
    """Return the points in metres, by the coordinate system that puts the most of them near pipes."""
    import shapely

    given = breaks.options.crs
    if breaks.table.shapes is not None:
        shapes, own = breaks.table.shapes[rows].to_numpy(), DEGREES
    elif column := text_column(breaks):
        shapes, own = written_shapes(breaks, column, rows)  # type: ignore[assignment]
    else:
        x, y = (_coordinate(breaks, breaks.need(role))[rows] for role in "xy")
        shapes, own = np.where((x * y).abs() > 0, shapely.points(x.fillna(0), y.fillna(0)), None), ""
    shapes = shapely.centroid(shapes)
    shapes[shapely.is_empty(shapes)] = None
    systems = [own] if own else list(dict.fromkeys(filter(None, [given, DEGREES, *([] if given else guesses)])))

    def placed(some: Any, crs: str, swapped: bool) -> Any:
        moved = transformed(shapely.transform(some, np.fliplr) if swapped else some, crs, metres)
        if moved is None:
            return np.full(len(some), None)
        return np.where(np.isfinite(shapely.bounds(moved)).all(axis=1), moved, None)

    sample = shapes[~shapely.is_missing(shapes)][:: len(shapes) // 500 + 1]
    reach = max(breaks.options.snap or 0, 2 * DEFAULT_SNAP)
    shares = {
        (crs, swapped): len(np.unique(tree.query(placed(sample, crs, swapped), "dwithin", reach)[0]))
        / max(len(sample), 1)
        for swapped in (False, True)
        for crs in systems
    }
    crs, swapped = max(shares, key=lambda reading: shares[reading])
    if shares[crs, swapped] < LEAST_NEAR:
        raise breaks.error(
            "its coordinates do not lie near the pipes, in "
            f"{' or '.join(str(name)[:40] for name in systems)}. Name their coordinate system with --crs EPSG:CODE."
        )
    if not own:
        name = "longitude and latitude" if crs == DEGREES else crs[:40]
        swap = ", with x and y swapped" if swapped else ""
        said = f"The coordinates of {breaks.table.name} are taken to be in {name}{swap}."
        if crs in (given, DEGREES, guesses[0]):
            breaks.account.assumed.append(said)
        else:
            breaks.account.doubt(
                breaks.file, "x", [crs], f"{said} That puts them near pipes. Confirm it with --crs {crs}."
            )
            breaks.account.choose("crs", crs, sure=False)
    return placed(shapes, crs, swapped)


def _coordinate(breaks: Sheet, column: str) -> pd.Series:
    """A coordinate's one mark is its decimal mark, so 51.045 needs no question."""
    cells = breaks.cells(column)
    plain = pd.to_numeric(cells.str.replace(",", ".", regex=False), errors="coerce").astype(float)
    return plain if (plain.notna() | (cells == "")).mean() > 0.9 else breaks.numbers(column)["value"]


def _nearest(near: pd.DataFrame, dates: pd.Series) -> pd.DataFrame:
    """Choose among the pipes `near` each break. With none that was `present`, the nearest shows why it is left out."""
    date = dates[near["row"]].to_numpy()
    latest = latest_day(dates, precision_of(dates))[near["row"]].to_numpy()
    near["present"] = ~(near["laid"] > latest) & ~(last_day_in_service(near["retired"]) < date)
    ranked = near.sort_values(["present", "disused", "distance", "listed_id"], ascending=[False, True, True, True])
    tied = ranked.drop_duplicates("row").set_index("row")
    chosen = tied.loc[near["row"]].reset_index()
    # A pipe that was laid later, much nearer than the one chosen, may have replaced the one that broke.
    farther = near["distance"] - chosen["distance"]
    successor = (near["laid"] > latest) & chosen["retired"].isna() & (farther <= -CLEAR_BY)
    rival = (near["listed_id"] != chosen["listed_id"]) & ((near["present"] & (farther <= CLEAR_BY)) | successor)
    return tied.assign(ambiguous=rival.groupby(near["row"]).any())


def _report(breaks: Sheet, tied: pd.DataFrame, count: int, reach: float) -> None:
    account, ambiguous = breaks.account, tied.index[tied["ambiguous"]]
    median, most = (round(float(value), 2) for value in tied["distance"].quantile([0.5, 0.95]).fillna(0))
    rows = breaks.table.origins.loc[ambiguous.sort_values(), "row"].tolist()
    account.snapping = {
        "snap_m": reach,
        "breaks": count,
        "tied": len(tied),
        "ambiguous": len(ambiguous),
        "median_distance_m": median,
        "distance_95_m": most,
        "ambiguous_rows": rows,
    }
    account.choose("snap", reach)
    account.assumed.append(
        f"{len(tied):,} of {counted(count, 'break')} are tied by their coordinates to the nearest pipe that was in the "
        f"ground, within {reach:g} m (--snap). Half are within {median:.1f} m of it, and 95% within {most:.1f} m."
    )
    if rows:
        said = (
            f"{len(rows):,} of the {len(tied):,} ties by coordinates are ambiguous, such as row {rows[0]}: another "
            f"pipe is within {CLEAR_BY:g} m of being as near, or a later one is nearer. Some breaks are on the wrong "
            "pipe, which blurs the ranking and the difference between materials."
        )
        if len(rows) > AMBIGUOUS_SHARE * len(tied):
            account.warn(cautions.AMBIGUOUS_TIES, said)
        else:
            account.assumed.append(said)
    attributes.warn_of_losses(breaks, (NO_COORDINATES, TOO_FAR))
