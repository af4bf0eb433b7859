"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, study or argument cannot be used. The message names the cause and the way out."""


def choices(given: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known name, or else all of them."""
    names = list(known)
    near = get_close_matches(given, names, n=1, cutoff=0.75)
    return f'Did you mean "{near[0]}"?' if near else f"Choose from: {', '.join(names)}."


def within(flag: str, number: int, low: int, high: int) -> int:
    if not low <= number <= high or number != int(number):
        raise InputError(f"{flag} must be a whole number from {low:,} to {high:,}, not {number}.")
    return int(number)


def checked_seed(seed: int) -> int:
    return within("--seed", seed, 0, 2**32 - 1)
