"""Tell the user what is going on, on standard error."""

import sys
from collections.abc import Callable

from bayespipe.records.clean import Records
from bayespipe.records.describe import describe_records


def speaker(progress: bool) -> Callable[[str], None]:
    return (lambda message: print(message, file=sys.stderr, flush=True)) if progress else (lambda message: None)


def announce(records: Records, progress: bool) -> None:
    speaker(progress)(describe_records(records) + "\n")
