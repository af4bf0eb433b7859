"""How results show themselves in a notebook. All text is escaped."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 12


def card(
    title: str,
    lines: Iterable[str],
    table: "pd.DataFrame | None" = None,
    *,
    converged: bool = True,
    most_rows: int = SHOWN_ROWS,
) -> str:
    alarm = "" if converged else '<p style="color:#a61b1b"><b>This did not converge. Do not use its numbers.</b></p>'
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    rows = ""
    if table is not None and len(table):
        rows = table.head(most_rows).to_html(index=False, na_rep="", border=0, float_format=_number)
        rows += f"<p>The first {most_rows} of {len(table):,} rows.</p>" if len(table) > most_rows else ""
    # These classes keep MathJax from reading two dollar signs in a name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(title)}</h4>{alarm}<ul>{items}</ul>{rows}</div>'


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"
