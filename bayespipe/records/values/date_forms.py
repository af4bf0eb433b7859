"""Take one written date apart, without yet deciding what an ambiguous one means."""

import re
from typing import Literal, NamedTuple

from bayespipe.records.vocabulary import lists, pattern, words

_MONTHS = [(name, number) for names in lists("dates", "months") for number, name in enumerate(names, start=1)]
_CLOCK = re.compile(
    r"(?:^|[t\s,]+(?:at\s+)?)(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|[a-z]{2,4}t?)?\s*(?:[+-]\d\d?(?::?\d\d)?)?(?=$|\s\d{4}$)"
)
_ISO = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)(?:[ T](\d\d):(\d\d)[\d:.+Z-]*)?")
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:e\+?\d+)?")
_THREE = re.compile(r"(\d{1,4}) ?[-/. ] ?(\d{1,2}) ?[-/. ] ?(\d{1,4})(?:z|\.)?")
_YEAR_MONTH = re.compile(r"(\d{4})[-/](\d{1,2})|(\d{1,2})[-/](\d{4})")
_SPAN = re.compile(r"(?:fy ?)?(\d{4}|\d\d) ?(?:[-/\u2013]|to) ?(\d{4}|\d\d)")
_FISCAL = re.compile(r"fy ?(\d{4}|\d\d)")
_DECADE = re.compile(r"(early|mid|late)?[ -]?(\d{3}0)['\u2019]?s")
_ABOUT = re.compile(
    rf"(?:~|{pattern('dates', 'about')}\.?)? ?(?P<year>\d{{4}}) ?(?:[?*]|\(?{pattern('dates', 'about')}\.?\)?)?"
)
# The least date of .NET and of several databases, which stands for none.
_YEAR_ZERO = re.compile(r"^000[01](?:[-/.]\d|\d{4}$)|^[^\s:]+[-/. ]000[01](?:$|[ T])")
_GROUPED_YEAR = re.compile(r"[12][,.\s]\d{3}")


class Form(NamedTuple):
    kind: Literal["none", "number", "ymd", "three", "month", "span", "about"]
    """`three` is three numbers in an order that the column must settle. `span` is two years, and `about` is one
    that is only roughly known.
    """
    first: float = 0
    second: int = 0
    third: int = 0
    minute: int = 0
    """Of the day, on the clock as written. A time zone does not move the date."""


def month_named(cell: str) -> int | None:
    """Return the number of the month whose name, or the start of it, a cell holds."""
    name = words(cell)
    months = {number for month, number in _MONTHS if len(name) >= 3 and month.startswith(name)}
    return months.pop() if len(months) == 1 else None


def date_form(cell: str) -> Form:
    if "000" in cell and _YEAR_ZERO.search(cell):
        return Form("number", 0)
    if iso := _ISO.fullmatch(cell):  # the commonest form, and often a different one in every row
        year, month, day, hour, minute = map(int, iso.groups("0"))
        return Form("ymd", year, month, day, hour * 60 + minute)
    text = cell.lower().removeprefix("'")
    if len(text) > 60:
        return Form("none")
    if _GROUPED_YEAR.fullmatch(text):
        return Form("number", int(text[0] + text[2:]))
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        if len(text.removesuffix(".0")) == 8 and number.is_integer() and 1700_01_01 <= number <= 9999_12_31:
            return Form("ymd", number // 10_000, int(number // 100 % 100), int(number % 100))
        return Form("number", number)
    minute = 0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[3] == "p") if clock[3] else int(clock[1])
        minute, text = hour * 60 + int(clock[2]), text[: clock.start()] + text[clock.end() :]
    if three := _THREE.fullmatch(text):
        return Form("ymd" if len(three[1]) == 4 else "three", int(three[1]), int(three[2]), int(three[3]), minute)
    if (pair := _YEAR_MONTH.fullmatch(text)) and 1 <= int(pair[2] or pair[3]) <= 12:
        return Form("month", int(pair[1] or pair[4]), int(pair[2] or pair[3]), 1)
    return _in_years(text) or _with_month_name(text, minute)


def _in_years(text: str) -> Form | None:
    """Fiscal years such as 2014/15 and FY2015, and rough ones such as 1950-55, 1950s and c.1950."""
    if span := _SPAN.fullmatch(text):
        first = _full_year(span[1])
        last = int(span[2]) if len(span[2]) == 4 else first + (int(span[2]) - first) % 100
        return Form("span", first, last) if 0 < last - first <= (20 if len(span[1]) == 4 else 1) else None
    if fiscal := _FISCAL.fullmatch(text):  # it is named for the year in which it ends
        return Form("span", _full_year(fiscal[1]) - 1, _full_year(fiscal[1]))
    if decade := _DECADE.fullmatch(text):
        return Form("about", int(decade[2]) + {"early": 2, "late": 8}.get(decade[1], 5))
    return Form("about", int(about["year"])) if (about := _ABOUT.fullmatch(text)) else None


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 50 else 1900)


def _with_month_name(text: str, minute: int) -> Form:
    names = re.findall(r"[a-z]{3,}", words(text))
    months = [*{number for month, number in _MONTHS for name in names if month.startswith(name)}]
    if len(months) > 1:  # "mar" is also Tuesday in French and Spanish, so whole names decide
        months = [*{number for month, number in _MONTHS if month in names}]
    numbers = re.findall(r"\d+", text)
    if len(months) != 1 or len(numbers) not in (1, 2):
        return Form("none")
    if len(numbers) == 1:
        # "Mar-04" may be a month and a year or a month and a day.
        certain = len(numbers[0]) == 4 or int(numbers[0]) > 31
        return Form("month", int(numbers[0]), months[0], 1) if certain else Form("none")
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return Form("ymd", int(year), months[0], int(day), minute)
