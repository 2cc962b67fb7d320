"""Escaped HTML for notebooks and the report."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_MAX_ROWS = 60


def format_number(value: float) -> str:
    """Four significant digits, without an exponent for large counts and times."""
    return f"{value:,.0f}" if abs(value) >= 9999.5 else f"{value:.4g}"


def table_html(table: pd.DataFrame, max_rows: int | None = _MAX_ROWS) -> str:
    """An escaped HTML table. An index that only numbers the rows is left out."""
    numbered = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    with pd.option_context("display.html.use_mathjax", False):
        return table.to_html(
            index=not numbered,
            escape=True,
            border=0,
            na_rep="–",
            float_format=format_number,
            max_rows=max_rows,
        )


def card(title: str, text: str | Iterable[str] = (), table: pd.DataFrame | None = None) -> str:
    """Notebook HTML from a title, paragraphs and an optional table, all escaped."""
    paragraphs = [text] if isinstance(text, str) else text
    parts = [f"<strong>{escape(title)}</strong>"]
    parts += [f'<p style="margin:0.25em 0">{escape(line)}</p>' for line in paragraphs]
    if table is not None:
        parts.append(f'<div style="overflow-x:auto">{table_html(table)}</div>')
    # The classes stop Jupyter from typesetting a label such as "$5 to $10" as mathematics.
    return f'<div class="bcif tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
