"""A plain table, dressed in any mix of the habits of real exports, is never read as something else in silence."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from bayespipe import InputError
from tests import networks
from tests.left_out import leaves_out
from tests.networks import assert_same, checked, read, suggested


class Habit(NamedTuple):
    """`dress` changes the tables in place. Two habits that touch one thing are not mixed. One that cannot be read with
    certainty has a `cause` that the message must name, and the options in it that match `advice` must mend it.
    """

    touches: str
    dress: object
    cause: str = ""
    advice: str = ""
    fill: tuple[str, ...] = ()
    """What the user puts for each word in capitals in that advice, in turn."""


def cycle(table, *values):
    return np.resize(np.array(values, dtype=object), len(table))


def put(file, drop=(), **columns):
    def dress(tables):
        tables[file] = tables[file].assign(**columns).drop(columns=list(drop))

    return dress


def renamed(file, **titles):
    return lambda tables: tables.update({file: tables[file].rename(columns=titles)})


def extra(file, **columns):
    """Add 20 rows that should not count. Each column is given as its value in the true rows, and in these."""

    def dress(tables):
        rows = tables[file].assign(**{name: true for name, (true, _) in columns.items()})
        more = rows.iloc[:20].assign(**{name: false for name, (_, false) in columns.items()})
        if file == "pipes":
            more["pipe_id"] += 10_000 * len(rows)
        else:
            more["date"] += pd.Timedelta(days=len(rows) - 110)
        tables[file] = pd.concat([rows, more], ignore_index=True)

    return dress


def spelt(cast, ductile, title="material"):
    return put(
        "pipes",
        ["material"] * (title != "material"),
        **{title: lambda rows: rows["material"].map({"CI": cast, "DI": ductile})},
    )


def feet(rows):
    return rows["length_m"] / 0.3048


def halves(**marks):
    def dress(tables):
        rows = tables["pipes"]
        parts = pd.concat([rows, rows], ignore_index=True).assign(length_m=lambda both: both["length_m"] / 2)
        tables["pipes"] = parts.assign(
            **{name: [f"{text}{at}" for at in range(len(parts))] for name, text in marks.items()}
        )

    return dress


def follow_ups(tables):
    log = tables["breaks"]
    tables["breaks"] = pd.concat([log, log[:60].assign(date=log["date"] + pd.Timedelta(days=1))], ignore_index=True)


def wide(tables):
    log = tables["breaks"].assign(nth=lambda rows: rows.groupby("pipe_id").cumcount() + 1)
    tables["breaks"] = log.pivot(index="pipe_id", columns="nth", values="date").add_prefix("Break date ").reset_index()


def in_files(tables):
    tables["cuts"] = [slice(0, 70), slice(60, 110), slice(110, None)]


HABITS = {
    "inches among mm": Habit(
        "diameter",
        put(
            "pipes",
            ["diameter_mm"],
            Size=lambda rows: (rows["diameter_mm"] / cycle(rows, 25.4, 1, 1)).astype(float).round(3),
        ),
    ),
    "cm in the header": Habit("diameter", renamed("pipes", diameter_mm="Size (cm)"), "says cm", "diameter=mm"),
    "units column": Habit(
        "length",
        put(
            "pipes",
            ["length_m"],
            Length=lambda rows: rows["length_m"] / cycle(rows, 0.3048, 1),
            UOM=lambda rows: cycle(rows, "FT", "M"),
        ),
    ),
    "coded units": Habit("length", put("pipes", ["length_m"], Length=feet, LENGTH_UNIT="U7"), "U7", "unit:", ("ft",)),
    "units under any title": Habit("length", put("pipes", ["length_m"], Length=feet, MEINS="FT")),
    "a flag in French": Habit("flag", extra("pipes", **{"En service": ("Oui", "Non")})),
    "a deletion flag": Habit("enabled", extra("pipes", **{"Deletion Flag": ("", "X")})),
    "a street called Main": Habit(
        "description", extra("breaks", Description=("Main break, Elm St", "Hydrant repair, 12 Main St"))
    ),
    "other work on a main": Habit(
        "type", extra("breaks", Activity=("Main repair", "Main relocation")), "relocation", "--exclude"
    ),
    "materials in a description": Habit(
        "material", spelt("Main 150 CI", "Main 150 DI", "Asset name"), "Asset name", "=Asset name"
    ),
    "an earlier date under any title": Habit(
        "date",
        put(
            "breaks",
            ["date"],
            AUSVN=lambda rows: rows["date"],
            Finished=lambda rows: rows["date"] + pd.Timedelta(days=9),
        ),
        "AUSVN",
        "date=AUSVN",
    ),
    "a thin length": Habit(
        "length",
        put(
            "pipes",
            ["length_m"],
            LENGTH_M=lambda rows: rows["length_m"] * cycle(rows, 1, 0, 0),
            gis_length_m=lambda rows: rows["length_m"],
        ),
    ),
    "rival lengths": Habit(
        "length",
        put("pipes", ["length_m"], len_m=lambda rows: rows["length_m"], length=lambda rows: cycle(rows, 5, 70)),
        "could be",
        "length=len_m",
    ),
    "projected length": Habit("length diameter", renamed("pipes", length_m="Shape__Length"), "Mercator", "length=m"),
    "Esri materials": Habit("material", spelt("CAS", "DIP")),
    "lined materials": Habit("material", spelt("Spun iron, cement lined", "Ductile, PE wrapped")),
    "Dutch materials": Habit("material", spelt("Grijs gietijzer", "Nodulair gietijzer", "Materiaal")),
    "materials under any title": Habit("material", spelt("Cast iron", "Ductile iron", "FIELD_7")),
    "unknown materials": Habit("material", spelt("K1", "DI"), "K1", "material:"),
    "a second code": Habit(
        "material",
        put(
            "pipes",
            material=lambda rows: rows["material"].mask((rows.index % 4 == 0) & (rows["material"] == "CI"), "QX"),
        ),
        "QX",
        "material:",
        ("CI",),
    ),
    "some materials under any title": Habit(
        "material",
        put(
            "pipes",
            ["material"],
            F7=lambda rows: rows["material"].mask(rows["pipe_id"] % 2 == 0, lambda cells: cells.replace("CI", "Z9")),
        ),
        "F7",
        "=F7|material:Z9",
        ("CI",),
    ),
    "service jobs": Habit("type", extra("breaks", **{"Kind of work order": ("Water main break", "Service leak")})),
    "descriptions": Habit(
        "description", extra("breaks", DESCRIPTION=("Repair main break", "Replace hydrant at no. 5"))
    ),
    "comments": Habit(
        "description", extra("breaks", Comments=("Clamped", "Valve repair")), "Valve repair", "--exclude"
    ),
    "coded jobs": Habit("type", extra("breaks", JOB_TYPE=("Main break", "W17")), "W17", "--exclude"),
    "planned jobs": Habit("type", extra("breaks", WORKTYPE=("EM", "PM")), "PM", "--exclude"),
    "jobs under any title": Habit("type", extra("breaks", F3=("Main", "Hydrant")), "Hydrant", "--exclude"),
    "cancelled": Habit("job status", extra("breaks", WO_STATUS=("COMP", "CAN"))),
    "a void flag": Habit("void", extra("breaks", IS_VOID=("N", "Y"))),
    "coded job status": Habit("job status", extra("breaks", STATUS=("Closed", "$X `9`")), "X `9`", "--exclude"),
    "third parties": Habit(
        "cause", extra("breaks", ROOT_CAUSE=("Frost", "Hit by excavator")), "third party", "--exclude"
    ),
    "a third-party flag": Habit("cause", extra("breaks", THIRD_PARTY_DAMAGE=("N", "Y")), "third party", "--exclude"),
    "follow-up orders": Habit("repeats", follow_ups, "follow-up", "days [1-9]"),
    "an active flag": Habit("flag", extra("pipes", IN_SERVICE=("Yes", "No"))),
    "disabled pipes": Habit("enabled", extra("pipes", ENABLED=(1, 0)), "ENABLED", "--exclude"),
    "status words": Habit("status", extra("pipes", LIFECYCLE=("To be abandoned", "Abandoned in place"))),
    "status codes": Habit("status", extra("pipes", STATUS=("Active", "Z")), '"Z"', "--exclude"),
    "status under any title": Habit("status", extra("pipes", F9=("In service", "Removed")), "Removed", "--exclude"),
    "hydrant leads": Habit("pipe type", extra("pipes", SUBTYPE=("Distribution", "Hydrant lead"))),
    "liners": Habit("lining", extra("pipes", LINER=("None", "CIPP")), "CIPP", "=structural"),
    "a named plan": Habit("retired", put("pipes", PLANNED_RETIREMENT=2012)),
    "an unnamed plan": Habit(
        "retired", put("pipes", RETIRE_YEAR=lambda rows: cycle(rows, 2012, 2070)), "plan", "retired=none"
    ),
    "closing dates": Habit(
        "date",
        put(
            "breaks",
            ["date"],
            DateClosed=lambda rows: rows["date"] + pd.Timedelta(days=90),
            DateCreated=lambda rows: rows["date"],
        ),
    ),
    "a year beside the date": Habit(
        "date",
        put("breaks", ["date"], BREAK_YEAR=lambda rows: rows["date"].dt.year, Reported=lambda rows: rows["date"]),
    ),
    "an unknown title": Habit("date", renamed("breaks", date="Q4"), "no column gives the date", "date=", ("Q4",)),
    "a serial number": Habit("id", put("breaks", ID=lambda rows: 1001 + 7 * (np.arange(len(rows)) * 3 // 2))),
    "parts between nodes": Habit("parts", halves(FROM_NODE="N")),
    "parts with a row id": Habit("parts", halves(OBJECTID=""), "equal parts", "part=OBJECTID"),
    "wide": Habit("date type description job void cause repeats id files", wide),
    "overlapping files": Habit("files", in_files),
}
# These multiply rows or retitle the columns that the others work on, so they come last.
LAST = ("parts", "length", "diameter", "material", "date")


def dressed(names, seed, folder):
    tables = dict(zip(("pipes", "breaks"), networks.town(seed), strict=True))
    habits = [HABITS[name] for name in names]
    for habit in sorted(
        habits, key=lambda habit: ("", *LAST).index(habit.touches.split()[0] * (habit.touches.split()[0] in LAST))
    ):
        habit.dress(tables)
    tables["pipes"].to_csv(folder / "pipes.csv", index=False)
    arguments = ["--pipes", folder / "pipes.csv", "--material", "CI"]
    for number, cut in enumerate(tables.get("cuts", [slice(None)])):
        tables["breaks"][cut].to_csv(folder / f"breaks{number}.csv", index=False)
        arguments += ["--breaks", folder / f"breaks{number}.csv"]
    return habits, arguments


def outcome(arguments):
    try:
        records = checked(*arguments)
    except InputError as error:
        return None, [str(error)]
    return records, [entry["warning"] for entry in records.summary["unread"]]


# The habits that add rows which are no pipe or break of the plain records, by the reason that those are left out for.
EXTRA_ROWS = {
    "out of service, with no retirement date": [
        "a flag in French",
        "a deletion flag",
        "an active flag",
        "status words",
    ],
    "out of service as it was relined, with no date": ["liners"],
    "not a main": ["a street called Main", "service jobs", "descriptions", "hydrant leads"],
    "cancelled": ["cancelled", "a void flag"],
    "follows another order on its pipe": ["follow-up orders"],
    "part of a pipe in another row (its length is added)": ["parts between nodes", "parts with a row id"],
    "duplicate": ["parts with a row id"],
    "also in an earlier file": ["overlapping files"],
}


def leaves_out_extra_rows(names):
    return leaves_out(*(reason for reason, habits in EXTRA_ROWS.items() if set(habits) & set(names)))


@cache
def plain_records(seed, follow_up_days):
    return read(*networks.town(seed), follow_up_days=follow_up_days)


def follow_the_advice(names, seed, folder):
    """Return the records, the arguments that gave them, and what was said before any advice was followed."""
    habits, arguments = dressed(names, seed, folder)
    doubtful, said = [habit for habit in habits if habit.cause], []
    for _ in range(8):
        records, messages = outcome(arguments)
        said.append(messages)
        if not messages:
            break
        habit = next((habit for habit in doubtful if habit.cause in messages[0]), None)
        habit = habit or next(
            (habit for habit in doubtful if any(re.search(habit.advice, " ".join(o)) for o in suggested(messages[0]))),
            None,
        )
        assert habit, f"A needless message: {messages[0]}"
        flag, value = next(option for option in suggested(messages[0]) if re.search(habit.advice, " ".join(option)))
        arguments += [flag, re.sub("(?<==)(NAME|UNIT|MATERIAL)$", "".join(habit.fill), value)]
    assert not messages
    assert_same(records, plain_records(seed, records.account.settled.get("follow_up_days")), rtol=1e-5)
    return records, arguments, said[0]


@pytest.fixture(params=HABITS)
def name(request):
    with leaves_out_extra_rows([request.param]):
        yield request.param


def test_each_habit_is_read_or_named_and_its_advice_mends_it(name, tmp_path):
    records, arguments, messages = follow_the_advice([name], 0, tmp_path)
    assert [HABITS[name].cause in message for message in messages] == [True] * bool(HABITS[name].cause)
    records.write_reading(tmp_path / "reading.toml")
    files = [
        part
        for pair in zip(arguments[::2], arguments[1::2], strict=True)
        if pair[0] in ("--pipes", "--breaks")
        for part in pair
    ]
    again = checked(*files, "--reading", tmp_path / "reading.toml")
    assert (again.fingerprint, again.account.warnings) == (records.fingerprint, records.account.warnings)


def compatible(names):
    touched, kept = set(), []
    for name in names:
        if not touched & (things := set(HABITS[name].touches.split())):
            touched, kept = touched | things, [*kept, name]
    return kept


@settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(st.sampled_from(list(HABITS)), min_size=3, max_size=8, unique=True).map(compatible), st.integers(0, 99))
def test_any_mix_of_habits_gives_the_plain_records_once_the_advice_is_followed(tmp_path_factory, names, seed):
    with leaves_out_extra_rows(names):
        follow_the_advice(names, seed, tmp_path_factory.mktemp("dressed"))
