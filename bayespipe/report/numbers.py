"""Numbers for readers: no more figures than the intervals can bear."""

import math
from collections.abc import Callable
from datetime import date, timedelta

from bayespipe.support.outcome import Estimate, Expected

LONGEST_LIFE = 1000


def figure(value: float, digits: int = 3) -> str:
    """Significant figures, with no exponent and no whole digit lost."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if abs(value) < 1e-6:
        return f"{value:.1e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def breaks(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"


def signed(value: float) -> str:
    """A change in breaks."""
    return "0" if abs(value) < 0.05 else f"{'+' if value > 0 else '-'}{breaks(abs(value))}"


def rate(value: float, like: float | None = None) -> str:
    """A break rate. The ends of an interval have the decimals of their mean, which is then given as `like`."""
    size = value if like is None else like
    return f"{value:,.{0 if size >= 19.95 else 1 if size >= 0.095 else 2}f}"


def money(value: float, currency: str = "") -> str:
    """To three figures."""
    return amount(float(f"{value:.3g}"), currency)


def amount(value: float, currency: str = "") -> str:
    """A sum of money in whole units, after its currency's sign or code."""
    return f"{'-' * (round(value) < 0)}{currency}{' ' * currency[-1:].isalpha()}{abs(value):,.0f}"


def count(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:,.0f}"


def years(value: float) -> str:
    if value >= LONGEST_LIFE:
        return f"over {LONGEST_LIFE:,}"
    return f"{round(value, -1) if value >= 200 else value:.0f}" if value >= 1 else "under 1"


def percent(share: float) -> str:
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.095 or share == 0 else f"{figure(100 * share, 2)}%"


def span(estimate: Estimate | Expected, form: Callable[[float], str] = figure) -> str:
    return f"{form(estimate.low)} to {form(estimate.high)}"


def day(text: str, *, before: bool = False) -> str:
    """An ISO date in words. A window's end is the day `before` its bound."""
    moment = date.fromisoformat(text[:10]) - timedelta(days=before)
    return f"{moment.day} {moment:%B %Y}"
