"""Limits on input, far above real use, so that a wrong or damaged file is refused before it fills memory."""

from bayespipe.errors import InputError

MOST_BYTES = 1_000_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 200_000_000


def refuse_over(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{name}: over the limit of {limit:,} {what}. Export only the rows and columns that are needed."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    refuse_over(name, rows, MOST_ROWS, "rows")
    refuse_over(name, columns, MOST_COLUMNS, "columns")
    refuse_over(name, rows * columns, MOST_CELLS, "cells")
