"""Amounts of money as people write them: with a currency, and in thousands or millions."""

import re

_CODES = "usd|cad|aud|nzd|gbp|eur|euros?|chf|sek|nok|dkk|kr|zar|brl|mxn|inr|pln|dollars?|pounds?"
CURRENCY = re.compile(rf"(?i)(?:(?<![a-z])(?:us|ca?|au?|nz|r|mx))?[$£€¥₹]|(?<![a-z])(?:{_CODES})(?![a-z])")
_THOUSANDS = re.compile(
    r"(?i)(?<![a-z\d])(k|tsd|teur|keur|x? ?1[,. ]?000|['\u2019]?000s?|thousands?|milliers|tausend)(?![a-z\d])|t€"
)
_MILLIONS = re.compile(
    r"(?i)(?<![a-z])(millions?|mio|mn|meur|millones)(?![a-z])|[$£€] ?m(?![a-z])|(?<![a-z])m ?[$£€]|^m$"
)


def has_currency(text: str) -> bool:
    """Whether a title or a cell has a currency's sign or code."""
    return CURRENCY.search(text) is not None


def currency_in(text: str) -> str:
    """Return the first currency's sign or code in a text, or ""."""
    return found[0].upper() if (found := CURRENCY.search(text)) else ""


def without_currency(text: str) -> str:
    """Return the text without any currency's sign or code."""
    return CURRENCY.sub("", text).strip()


def scale_of(text: str) -> float:
    """Return 1,000 or a million if a title or a suffix says so, as "($000)" and "M€" do, and else 1."""
    return 1e6 if _MILLIONS.search(text) else 1e3 if _THOUSANDS.search(text) else 1.0


def amount_of(text: str, decimal: str | None) -> float | None:
    """Return the amount in a text such as "$1,500" or "2.5M", or None. 1.500 is 1.5 unless `decimal` is "comma"."""
    found = re.fullmatch(
        r"([-+]?[\d.,' _]*\d\.?(?:[eE][-+]?\d+)?|[-+]?(?i:inf|nan)) ?([a-zA-Z]*)", without_currency(text)
    )
    if found is None or (found[2] and scale_of(found[2]) == 1):
        return None
    digits = re.sub("[' _]", "", found[1])
    mark, group = (",", ".") if decimal == "comma" else (".", ",")
    if group in digits and not re.fullmatch(rf"\d{{1,3}}(\{group}\d{{2,3}})*\{group}\d{{3}}(\{mark}\d*)?", digits):
        return None
    try:
        return float(digits.replace(group, "").replace(mark, ".")) * scale_of(found[2])
    except ValueError:
        return None
