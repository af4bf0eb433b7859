"""Sums of money on the command line, such as 1500, "$1,500" or 2.5M."""

import re
from collections.abc import Iterable
from typing import Any

import typer

from bayespipe.errors import InputError


def amount(flag: str, text: str, decimal: str | None) -> float:
    """Return one sum, or refuse it."""
    from bayespipe.records.values.money import amount_of

    if (found := amount_of(text.strip(), decimal)) is None:
        raise InputError(
            f'{flag}: "{text}" should be an amount such as 1500, 1,500.50 or 2.5M. For a decimal comma, give '
            "--decimal comma."
        )
    return found


def amounts(context: typer.Context, names: str) -> dict[str, Any]:
    """Return these of the command's values, each as a sum or None."""
    texts, decimal = {name: context.params[name] for name in names.split()}, context.params.get("decimal")
    return {
        name: None if text is None else amount(f"--{name.replace('_', '-')}", text, decimal)
        for name, text in texts.items()
    }


def budgets(text: str, decimal: str | None) -> float | list[float] | dict[int, float]:
    """Return one sum, a list such as 4M,4M,5M, or one by year such as 2028=4M,2029=5M.

    A comma that could be within a sum is no separator, so 2,5M is not two budgets. A semicolon always is one.
    """
    commas = r",\s+|,(?=\d{4}|\D|0(?:,|$))|(?<=\D),|(?<=\d{4}),|(?<=,0),"
    parts = re.split(";" if ";" in text or decimal == "comma" else commas, text.strip())
    if all(re.match(r"\s*\d{4}\s*[=:]", part) for part in parts):
        pairs = [re.split("[=:]", part, maxsplit=1) for part in parts]
        if len({int(year) for year, _ in pairs}) < len(pairs):
            raise InputError("--budget names a year twice.")
        return {int(year): amount("--budget", own, decimal) for year, own in pairs}
    return amount("--budget", text, decimal) if len(parts) == 1 else [amount("--budget", own, decimal) for own in parts]


def by_class(texts: list[str] | None, decimal: str | None) -> dict[str, float]:
    """Return the values of --class-cost."""
    pairs = [text.rpartition("=") for text in texts or []]
    if odd := [text for name, _, text in pairs if not name]:
        raise InputError(f'--class-cost: "{odd[0]}" should have the form CLASS=AMOUNT, such as High=200k.')
    return {name.strip(): amount("--class-cost", text, decimal) for name, _, text in pairs}


def currency(texts: Iterable[str | None]) -> str | None:
    """Return the first sign or code that these sums show."""
    from bayespipe.records.values.money import currency_in

    return next(filter(None, map(currency_in, filter(None, texts))), None)
