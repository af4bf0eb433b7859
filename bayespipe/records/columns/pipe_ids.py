"""Find the columns that tie each break to its pipe."""

import re
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from bayespipe.errors import InputError
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import name_score, names_a_pipe
from bayespipe.support.terminal import counted, flag

LEAST_MATCHED = 0.2
CLEAR_LEAD = 0.1
# These number a file's own rows or events, or describe a pipe. They may match another file's by chance.
_NOT_A_KEY = re.compile(
    r"^(objectid\d*|oid|o?gc?fid|fid|gid|row(id|no|num|number)?|index|unnamed\d+|column\d+|no)$"
    r"|^(wat|water|main)?(break|brk|incident|event|leak|failure|burst|workorder|wo|job|ticket|request)"
    r"|date|year|length|diam|size|coord|geom|wkt|^(x|y|lat|lon|long|latitude|longitude)$"
)
_FORMER = re.compile(r"(old|legacy|former|previous|prev|parent|original|orig)\w*(id|no|number|ref)|\w*id(old|legacy)")
_SUFFIX = r".[-_./ ](?:[A-Za-z]|\d{1,2})$|\d[A-Za-z]$"


class _Pair(NamedTuple):
    score: float
    matched: float
    pipes: str
    breaks: str


def tidy_ids(cells: pd.Series) -> pd.Series:
    """Undo what a spreadsheet does to an id: 1042.0, '1042 and ="1042" are all 1042."""
    if not cells.str.contains("[='.,]").any():
        return cells
    unwrapped = cells.str.replace(r"""^="(.*)"$""", r"\1", regex=True).str.replace(r"^'([\d=+@-])", r"\1", regex=True)
    return unwrapped.str.replace(r"^(\d+)[.,]0{1,2}$|^(\d{4,})[.,]0+$", r"\1\2", regex=True)


def loose_ids(cells: pd.Series) -> pd.Series:
    """Ids without letter case, braces, thousands separators or leading zeros."""
    ids = tidy_ids(cells).str.upper().str.strip("{}")
    grouped = ids.str.fullmatch("\\d{1,3}([,. '\u00a0\u202f]\\d{3})+")
    ids = ids.mask(grouped, ids[grouped].str.replace(r"\D", "", regex=True))
    return ids.str.replace(r"^0+(\d+)$", r"\1", regex=True)


def may_be_a_key(title: str) -> bool:
    """Whether a column so named could hold the ids of pipes."""
    return not _NOT_A_KEY.search(words(title).replace(" ", ""))


def numbered_keys(breaks: pd.DataFrame, columns: list[str], apart: Any = True) -> pd.MultiIndex:
    """Keys for matching breaks by `columns` and date. Equal rows are numbered, where they are to be kept `apart`."""
    keys = breaks[[*columns, "date"]].astype("str").fillna("")
    keys = keys.assign(**{name: loose_ids(keys[name]) for name in columns if name.endswith("_id")})
    return pd.MultiIndex.from_frame(keys.assign(repeat=keys.groupby(list(keys)).cumcount() * apart))


def among(ids: Any, known: Any) -> NDArray[np.bool_]:
    """`isin`, but fast for a million strings."""
    ids, known = (pa.array(pd.array(values, dtype="str")) for values in (ids, known))
    return np.array(pc.is_in(ids, value_set=known, skip_nulls=True), dtype=bool)


def spelled_as(known: pd.Series, wanted: pd.Series) -> pd.Series:
    """For each wanted id, the spelling of it among the `known` ids, or NaN.

    An exact match wins, so that an inventory may hold both 012 and 12. A loose one must be the only one.
    """
    spellings = pd.Series(known.unique())
    found = wanted.where(among(wanted, spellings))
    if found.notna().all():
        return found
    loose = pd.Series(spellings.array, index=loose_ids(spellings))
    loose = loose[~loose.index.duplicated(keep=False)]
    return found.fillna(loose.reindex(loose_ids(wanted)).set_axis(wanted.index))


def parts_of(known: pd.Series, wanted: pd.Series) -> pd.Series:
    """For each wanted id, the first of the `known` that is it with a suffix, as M101-A and M101.2 are, or NaN."""
    parts = known[known.str.contains(_SUFFIX)]
    stems = loose_ids(parts.str.replace(r"[-_./ ](?:[A-Za-z]|\d{1,2})$|(\d)[A-Za-z]$", r"\1", regex=True))
    first = pd.Series(parts.array, stems)[~stems.duplicated().to_numpy()]
    return first.reindex(loose_ids(wanted)).set_axis(wanted.index)


def listed_ids(breaks: Sheet, column: str | None) -> pd.Series:
    """Return the id of each break's pipe, or the one that the user gave in its place. With no `column`, blanks."""
    if column is None:
        return pd.Series("", breaks.rows.index, dtype="str")
    ids = tidy_ids(breaks.cells(column))
    return breaks.given_meanings("pipe_id", ids).fillna(ids)


def follow_former_ids(pipes: Sheet, key: str, breaks: Sheet) -> None:
    """Tie each break whose id the inventory lacks to the first pipe that lists it as its former or parent id."""
    cells, ids = pipes.table.cells, breaks.rows["listed_id"]
    others = [name for name in cells if _FORMER.fullmatch(words(name).replace(" ", ""))]
    if key in others:  # most of the log has the former ids, so the rest may have the present ones
        others += [name for name in cells if name_score(name, "pipe_id") == 10]
    for column in (name for name in dict.fromkeys(others) if name != key):
        former = loose_ids(cells[column]).loc[lambda found: (found != "") & ~found.duplicated()]
        heirs = loose_ids(ids).map(pd.Series(tidy_ids(cells[key])[former.index].array, former.array))
        heirs = heirs[heirs.notna() & spelled_as(tidy_ids(cells[key]), ids).isna()]
        if len(heirs):
            old = ids[heirs.index[0]]
            breaks.doubt(
                column,
                ids[heirs.index].unique()[:20],
                f'{counted(len(heirs), "break")} match only the ids in "{column}", such as "{old[:40]}". Each '
                "is tied to the first pipe that has that id, whose rank may be too high. Name another as in "
                f"{flag('value', f'pipe_id:{old}={heirs.iloc[0]}')}.",
            )
            ids = breaks.rows["listed_id"] = heirs.reindex(ids.index).fillna(ids).astype("str")


def own_key(pipes: Sheet) -> str | None:
    """Return the column that names each pipe, where no log refers to it."""
    named = [name for name in pipes.suited("pipe_id") if pipes.sample(name).nunique() >= 0.5 * len(pipes.sample(name))]
    counters = [name for name in pipes.table.cells if re.fullmatch("object ?id|global ?id|fid|oid|gid", words(name))]
    return max(named, key=lambda name: name_score(name, "pipe_id"), default=next(iter(counters), None))


def no_key(pipes: Sheet, breaks: Sheet) -> str:
    """Return why the breaks could not be tied by id, and what to do."""
    serial = [
        name for name in _candidates(breaks) if name_score(name, "pipe_id") and _is_serial(name, breaks.sample(name))
    ]
    way = "name the two with --column pipes.pipe_id=NAME --column breaks.pipe_id=NAME."
    if serial:
        return (
            f'{breaks.table.name} has no pipe id: "{serial[0]}" seems to number its own rows. If it does name pipes of '
            f"{pipes.table.name}, {way}"
        )
    return (
        f"No column of {breaks.table.name} matches a column that names each pipe once in {pipes.table.name} "
        f"(pipe_id). Check that they are from one network, or {way}"
    )


def find_key(pipes: Sheet, breaks: Sheet) -> tuple[str, str] | None:
    """Return the inventory's column that names each pipe once, and the log's column that best matches it."""
    if breaks.named("pipe_id") == "none":
        return None
    given = pipes.options.columns.get("pipe_id")
    if given and not any(words(given) == words(name) for sheet in (pipes, breaks) for name in sheet.table.cells):
        raise InputError(f'--column: neither {pipes.table.name} nor {breaks.table.name} has a column "{given}".')
    references = {name: breaks.sample(name) for name in _candidates(breaks)}
    pairs = []
    for key in _candidates(pipes):
        sample = pipes.sample(key)
        if sample.nunique() < 0.5 * len(sample):
            continue
        known = loose_ids(pipes.cells(key)).loc[lambda ids: ids != ""]
        distinct = known.unique()
        if len(distinct) < (0.5 if name_score(key, "pipe_id") or pipes.named("pipe_id") else 0.95) * len(pipes.rows):
            continue
        for name, values in references.items():
            matched = float(among(loose_ids(values).unique(), distinct).mean()) if len(values) else 0
            filled = float((breaks.cells(name) != "").mean())
            if breaks.named("pipe_id") or (matched >= LEAST_MATCHED and _may_refer(name, values, key)):
                names = sum(max(name_score(title, "pipe_id") - 8, 0) for title in (key, name))
                pairs.append(_Pair(matched * filled * len(distinct) / len(known) + 0.125 * names, matched, key, name))
    if not any(pair.matched for pair in pairs):
        return find_key(pipes, breaks) if _mend_prefix(pipes, breaks) else None
    best, *others = sorted(pairs, reverse=True)
    for rival in others:
        if best.score - rival.score < CLEAR_LEAD and _disagree(pipes, breaks, best, rival):
            raise InputError(
                f'Breaks could be tied to pipes by "{best.breaks}" = "{best.pipes}" or by "{rival.breaks}" = '
                f'"{rival.pipes}". Say which with --column pipes.pipe_id=NAME --column breaks.pipe_id=NAME.'
            )
    pipes.account.columns[pipes.file]["pipe_id"] = best.pipes
    pipes.account.columns[breaks.file]["pipe_id"] = best.breaks
    pipes.account.assumed.append(f'Breaks are tied to pipes by "{best.breaks}" = "{best.pipes}".')
    return best.pipes, best.breaks


def _mend_prefix(pipes: Sheet, breaks: Sheet) -> bool:
    """Where ids differ only by one prefix, as 1001 and WM-1001 do, write the log's as the inventory does."""
    for key, reference in product(pipes.candidates("pipe_id"), breaks.candidates("pipe_id")):
        own, logged = (
            tidy_ids(sheet.table.cells[name]).str.extract(r"^(\D*)0*(\d+)$").dropna()
            for sheet, name in ((pipes, key), (breaks, reference))
        )
        prefixes = [set(parts[0]) for parts in (own, logged)]
        is_named = name_score(reference, "pipe_id") == 10 or breaks.named("pipe_id")
        if not is_named or [len(found) for found in prefixes] != [1, 1] or prefixes.count({""}) != 1:
            continue
        spelt = logged[1].map(tidy_ids(pipes.table.cells[key])[own.index].groupby(own[1]).first())
        if spelt.notna().mean() >= 0.8 and not spelt.dropna().isin(breaks.table.cells[reference]).any():
            before = breaks.table.cells[reference]
            breaks.table = breaks.table.with_cells(reference, spelt.reindex(before.index).fillna(before))
            row = spelt.first_valid_index()
            breaks.doubt(
                reference,
                [before[row]],
                f'The ids in "{reference}" match those of {pipes.table.name} only by their digits, so "{before[row]}" '
                f'is taken for "{spelt[row]}". If they are two numberings, export both files with the same ids.',
            )
            return True
    return False


def _candidates(sheet: Sheet) -> list[str]:
    if (given := sheet.named("pipe_id")) and given != "none":
        return [given]
    taken = sheet.account.columns[sheet.file].values()
    names = [name for name in sheet.table.cells if name not in taken]
    return [n for n in names if name_score(n, "pipe_id") or may_be_a_key(n)]


def _is_serial(name: str, values: pd.Series) -> bool:
    """Numbers that never repeat are the log's own if they step evenly, or if only their title could say otherwise."""
    numbers = pd.to_numeric(values, errors="coerce")
    if (
        name_score(name, "pipe_id") == 10
        or numbers.isna().any()
        or len(values) <= 3
        or values.nunique() < 0.98 * len(values)
    ):
        return False
    in_order = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    unnamed = not names_a_pipe(name) and (in_order or name_score(name, "pipe_id") > 0)
    return bool(unnamed or numbers.sort_values().diff().nunique() <= 2)


def _may_refer(name: str, values: pd.Series, key: str) -> bool:
    """A column that numbers its own rows, or holds a few codes, matches any numbered inventory."""
    if name_score(name, "pipe_id") == 10 or pd.to_numeric(values, errors="coerce").isna().any():
        return True
    named_alike = words(name) == words(key) or re.search(r"(id|no|num|number|ref|key|code)$", words(name))
    return not _is_serial(name, values) and bool(named_alike or name_score(name, "pipe_id"))


def _disagree(pipes: Sheet, breaks: Sheet, one: _Pair, other: _Pair) -> bool:
    def pipe_rows(pair: _Pair) -> pd.Series:
        keys = loose_ids(pipes.cells(pair.pipes)).drop_duplicates()
        return loose_ids(breaks.cells(pair.breaks)).map(pd.Series(keys.index, index=keys.array))

    both = pd.concat([pipe_rows(one), pipe_rows(other)], axis=1).dropna()
    return both.empty or bool((both.iloc[:, 0] != both.iloc[:, 1]).mean() > 0.02)
