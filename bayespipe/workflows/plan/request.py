"""Check what a plan is asked for, and gather it into its terms and its files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from bayespipe.errors import InputError, within
from bayespipe.records.formats.sources import open_table
from bayespipe.records.kinds.actions import action_named, read_actions
from bayespipe.records.options import ReadOptions, Source, listed
from bayespipe.records.read import PLAN_LISTS
from bayespipe.records.values.money import currency_in
from bayespipe.records.vocabulary import words
from bayespipe.renewal.actions import DEFAULT_ACTIONS, Action, Price
from bayespipe.support.works import REPLACE

DEFAULT_YEARS, LONGEST_PLAN = 5, 30
PAVING_SAVING = 0.2  # assumed


@dataclass(frozen=True)
class PlanFiles:
    """The tables that a plan may be given."""

    costs: "Source | None" = None
    inventory: "Source | None" = None
    commit: "Source | None" = None
    hold: "Source | None" = None
    paving: "Source | None" = None
    options: ReadOptions = field(default_factory=ReadOptions)
    """How to read them."""
    class_costs: Mapping[str, float] = field(default_factory=dict)

    def options_for(self, file: str) -> ReadOptions:
        """Return those that concern one of the `PLAN_LISTS`. The rest are for the table of costs."""
        columns = {key: name for key, name in self.options.columns.items() if key.startswith(f"{file}.")}
        return ReadOptions(columns=columns, decimal=self.options.decimal, encoding=self.options.encoding)


def checked_amounts(amounts: Mapping[str, float | None]) -> None:
    """Refuse any that is negative or endless. The keys are the names of their options."""
    for name, amount in amounts.items():
        if amount is not None and not 0 <= amount < math.inf:
            raise InputError(f"--{name.replace('_', '-')} must be a number of 0 or more, not {amount:g}.")


def yearly_budgets(
    budget: float | Sequence[float] | Mapping[int, float], years: int | None, start: int | None
) -> tuple[list[float], int | None]:
    """Return the budget of each year of the plan, and its first year if that is given either way."""
    if isinstance(budget, Mapping):
        named = sorted(budget)
        if not named or named != list(range(named[0], named[-1] + 1)) or start not in (None, named[0]):
            first = f" from {start}" if start else ""
            raise InputError(f"--budget must name every year of the plan{first}, with 0 for one that has no money.")
        budget, start = [budget[year] for year in named], named[0]
    is_one = not hasattr(budget, "__len__")
    given = list(map(float, [budget] if is_one else budget))  # type: ignore[arg-type]
    if not all(0 <= amount < math.inf for amount in given) or not any(given):
        raise InputError(f"--budget must be a number above 0, not {', '.join(f'{amount:g}' for amount in given)}.")
    if not is_one and years not in (None, len(given)):
        raise InputError(f"--budget has amounts for {len(given)} years, and --years is {years}.")
    years = within("--years", (DEFAULT_YEARS if is_one else len(given)) if years is None else years, 1, LONGEST_PLAN)
    return given * years if is_one else given, start


def chosen_actions(source: "Source | None", options: ReadOptions, notes: list[str]) -> list[Action]:
    """Return replacing, and then any others that a table gives, or that a text such as "line,protect" names."""
    given: dict[str, dict] = {}
    if isinstance(source, str | PathLike) and not Path(source).exists() and not set("./\\") & set(str(source)):
        for text in str(source).split(","):
            if (name := action_named(text)) is None and words(text) != "all":
                raise InputError(f'--actions: "{text}" is neither a file, nor all, replace, line or protect.')
            given |= {one: {} for one in ([name] if name else DEFAULT_ACTIONS)}
    elif source is not None:
        given = read_actions(source, options, notes)
    return [
        _laid_over(action, given.get(name, {})) for name, action in DEFAULT_ACTIONS.items() if name in {REPLACE, *given}
    ]


def _laid_over(default: Action, given: dict) -> Action:
    """A row that limits its pipes in any way takes the place of the default's limits."""
    rows, amounts = given.get("prices", [{}]), {"per_metre", "per_job"}
    prices = [
        Price(**({"materials": default.prices[0].materials} | row))
        if row.keys() - amounts
        else default.prices[0].model_copy(update=row)
        for row in rows
    ]
    known = {
        "cost": all("per_metre" in row for row in rows),
        "effect": "factor" in given,
        "life": "life" in given,
        "pipes": all(row.keys() - amounts for row in rows),
    }
    assumed = [name for name in default.assumed if not known[name]]
    return default.model_copy(update=given | {"prices": prices, "assumed": assumed})


def divided_exclusions(files: PlanFiles) -> tuple[PlanFiles, dict[str, list[str]]]:
    """Return the files with the exclusions that are of the cost table's rows, and then those that are of pipes."""
    options = files.options
    titles = (
        set(map(words, _cells(files.costs, "costs", ("diameter", "pipe_id"), options)[0])) if options.exclude else ()
    )
    of_costs = {name: values for name, values in options.exclude.items() if words(name) in titles}
    of_pipes = {
        name.removeprefix("pipes."): listed(options.exclude[name]) for name in options.exclude if name not in of_costs
    }
    options = replace(options, exclude=of_costs)
    allowed = {
        "decimal",
        "encoding",
        *(() if files.costs is None else ("columns", "units", "values", "only", "exclude")),
    }
    if all(key.partition(".")[0] in PLAN_LISTS for key in options.columns):
        allowed.add("columns")
    if idle := options.given().keys() - allowed:
        name = {"columns": "column", "units": "unit", "values": "value"}.get(min(idle), min(idle)).replace("_", "-")
        way = " To choose pipes, give --where." if name == "only" else ""
        raise InputError(f"--{name} has no use in this plan. Its reading options are for the table in --costs.{way}")
    return replace(files, options=options), of_pipes


def currency_of(given: str | None, files: PlanFiles, actions: "Source | None") -> str:
    """Return the one that was given, or else the first that the tables of costs show."""
    if given is not None and not (len(given.strip()) <= 5 and given.isprintable()):
        raise InputError(f'--currency is a sign or a code, such as $ or CAD, not "{given[:40]}".')
    is_table = actions is not None and (not isinstance(actions, str | PathLike) or "." in str(actions))
    shown = [
        currency_in(" ".join(text))
        for text in (
            *_cells(files.costs, "costs", ("diameter", "pipe_id"), files.options),
            *_cells(actions if is_table else None, "actions", ("action",), files.options_for("actions")),
        )
    ]
    found = [one for one in ((given or "").strip(), *shown) if one]
    if len(signs := {one[-1] for one in found if one[-1] in "$£€¥₹"}) > 1:
        raise InputError(f"The amounts are in {' and '.join(sorted(signs))}. Give them all in one currency.")
    return next(iter(found), "")


def _cells(source: "Source | None", file: str, needs: Sequence[str], options: ReadOptions) -> list[list[str]]:
    """A table's titles and its first row."""
    if source is None:
        return [[], []]
    cells = open_table(source, file, needs, options).cells
    return [list(cells), cells.iloc[0].tolist()]
