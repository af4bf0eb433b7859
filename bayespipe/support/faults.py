"""Faults of our own: keep their tracebacks, and go on where the rest of the work is worth having."""

import platform
import tempfile
import traceback
from collections.abc import Callable
from importlib.metadata import version
from typing import TypeVar

from bayespipe.errors import InputError
from bayespipe.support.caution import Caution, CautionKind

Result = TypeVar("Result")
LEFT_OUT = CautionKind("left-out", 180, "", "Report the fault, as the detail says.", needs_detail=True)


def in_one_line(error: BaseException) -> str:
    """Return an exception's type and the start of its message."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]


def describe_fault(error: BaseException) -> str:
    """Write the traceback to a file, and return a few sentences for the user."""
    cause = in_one_line(error).rstrip(".:")
    said = f"This is a fault in bayespipe, not in your files ({cause})."
    trace = "".join(traceback.format_exception(error))
    try:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", errors="replace", prefix="bayespipe-fault-", suffix=".txt", delete=False
        ) as stream:
            stream.write(
                f"bayespipe {version('bayespipe')}, Python {platform.python_version()}, {platform.platform()}\n{trace}"
            )
    except OSError:
        return f"{said} Please report it, with this traceback:\n{trace}"
    return f"{said} Please report it, with the traceback in {stream.name}"


def left_out(what: str, error: Exception) -> Caution:
    """Return the caution for a part of the results that an `error` kept from being made."""
    return LEFT_OUT.caution(f"Left out: {what}. {error if isinstance(error, InputError) else describe_fault(error)}")


def attempted(what: str, work: Callable[[], Result], cautions: list[Caution]) -> Result | None:
    """Return the result of a step that the rest can do without. If it fails, add a caution and return None."""
    try:
        return work()
    except Exception as error:
        cautions.append(left_out(what, error))
        return None
