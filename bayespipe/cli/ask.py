"""`check --ask`: put each refusal and warning to the user as a question, and keep the answers in a study file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

import bayespipe
from bayespipe.errors import InputError
from bayespipe.records.advice import Advice, advice_in
from bayespipe.records.clean import Records
from bayespipe.records.columns.meanings import meanings_of
from bayespipe.records.formats.sources import open_table
from bayespipe.records.options import ReadOptions
from bayespipe.records.read import checked_options
from bayespipe.records.values.dates import ORDERS
from bayespipe.records.values.materials import ALL, named_material
from bayespipe.records.values.measures import MEASURES
from bayespipe.records.values.numbers import DECIMAL_MARKS
from bayespipe.records.vocabulary.roles import described
from bayespipe.study.templates import DEFAULT_BY_MATERIAL
from bayespipe.support.terminal import bullet, flag, printable, quoted
from bayespipe.support.writing import write_errors

_NEEDS = {"pipes": ("installed", "diameter", "length", "material"), "breaks": ("date", "pipe_id")}
_BLANKS = ("NAME", "UNIT", "MATERIAL", "YEAR", "TEXT*", "EPSG:CODE")


def ask_and_save(arguments: dict[str, Any], target: Path) -> Records:
    """Read the records until nothing is open that the user can answer, and write the answers to a new study file.

    Parameters
    ----------
    arguments
        Those of `bayespipe.check`.
    target
        It is written even if the records are still refused, so that no answer is lost.
    """
    if target.exists():
        raise InputError(f"{target} already exists. Give another name with --save. --reading {target} starts from it.")
    files = {name: source for name, source in arguments.items() if name != "options" and source}
    options = first = checked_options(arguments["options"])
    asked, records = set[str](), None
    try:
        while True:
            try:
                records, refusal = bayespipe.check(**files, options=options), None
                questions = [text for text in records.account.warnings if text not in asked and advice_in(text)]
            except InputError as error:
                records, refusal, questions = None, error, [str(error)] if advice_in(str(error)) else []
            answered = _answered(questions[0], files, options, may_skip=refusal is None) if questions else None
            if refusal and answered is None:
                raise refusal
            if records and not questions:
                return records
            asked.add(questions[0])
            options = answered or options
    finally:
        if records or options != first:
            _write_study(options, target)


def _answered(question: str, files: Mapping[str, Any], options: ReadOptions, *, may_skip: bool) -> ReadOptions | None:
    """Return the options with the user's answer, or None if there is none."""
    print(f"\n{bullet(question, '')}")
    advice = advice_in(question)
    for name, known in (("date-order", ORDERS), ("decimal", DECIMAL_MARKS)):
        advice += [Advice(name, "", value) for value in known if any(one.option == name for one in advice)]
    advice, blank = list(dict.fromkeys(advice)), "leave it" if may_skip else "stop"
    # Columns that are all still to be named, such as the two ids, are asked for in turn.
    if (all(one.value in _BLANKS for one in advice) and len({one.option for one in advice}) == 1) or (
        len(advice) == 1 and advice[0].option == "value"
    ):
        chosen = advice
    else:
        labels = [flag(one.option, "=".join(filter(None, one[1:]))) for one in advice]
        choice = _choose("Which option?", dict.fromkeys(labels, ""), blank, others=False)
        chosen = [advice[labels.index(choice)]] if choice else []
    answers = options
    for one in chosen:
        while value := _filled_in(one, question, files, answers, blank):
            try:
                answers = checked_options(one._replace(value=value).applied(answers))
                break
            except InputError as error:
                print(bullet(str(error), ""))
        else:
            return None
    return answers if chosen else None


def _filled_in(advice: Advice, question: str, files: Mapping[str, Any], options: ReadOptions, blank: str) -> str:
    """Return the option's value, and ask for it if the message left it open or only gave an example."""
    role, _, cell = advice.key.partition(":")
    if advice.option == "value" and (meanings := meanings_of(role)):
        return _choose(f'What does "{cell}" mean?', dict.fromkeys(meanings, ""), blank)
    if advice.value not in _BLANKS:
        return advice.value
    if advice.option == "unit":
        return _choose(f"What is the unit of the {role}?", dict.fromkeys(MEASURES[role].factors, ""), blank)
    if advice.option != "column":
        return _choose(f"What should stand for {advice.value}?", {}, blank)
    tables = {name: open_table(source, name, _NEEDS.get(name, ()), options) for name, source in files.items()}
    named = [name for name, table in tables.items() if question.startswith(f"{table.name}:")]
    file = next(name for name in (role.partition(".")[0], *named, *tables) if name in tables)
    samples = {title: quoted(cells[cells != ""].unique()[:3]) for title, cells in tables[file].cells.items()}
    return _choose(
        f"Which column of {tables[file].name} is {described(role.rpartition('.')[2])}?", samples, blank, others=False
    )


def _choose(prompt: str, choices: Mapping[Any, str], blank: str, *, others: bool = True) -> str:
    """Return the choice whose name or number is typed, any other text if `others` may be, or "" for none."""
    names: Sequence[str] = list(choices)
    width = max(map(len, names), default=0)
    for number, name in enumerate(names, start=1):
        print(printable(f"  {number:>2}  {name:<{width}}  {choices[name]}".rstrip()))
    while True:
        try:
            typed = input(printable(f"{prompt} (Enter to {blank}) ")).strip()
        except EOFError:
            typed = ""
        if typed.isdecimal() and 1 <= int(typed) <= len(names):
            return names[int(typed) - 1]
        if not typed or others or typed in names:
            return typed


def _write_study(options: ReadOptions, target: Path) -> None:
    """A material with no default study gets only the reading, to which its own numbers can be added."""
    material = named_material(options)[0]
    template = DEFAULT_BY_MATERIAL.get("CI" if material in (None, ALL) else str(material))
    table = ({"extends": template} if template else {"material": material}) | {"reading": options.given()}
    with write_errors(target):
        target.write_text(tomli_w.dumps(table), encoding="utf-8")
