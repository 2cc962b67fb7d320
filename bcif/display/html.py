"""Escaped HTML for notebooks and the report."""

from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

_MAX_ROWS = 60


def format_number(value: float) -> str:
    """Four significant digits, without an exponent for large counts and times."""
    return f"{value:,.0f}" if abs(value) >= 9999.5 else f"{value:.4g}"


def brief(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if abs(value) >= 99.5 else f"{value:.3g}"


def aligned(table: pd.DataFrame, missing: str = "NaN") -> pd.DataFrame:
    """The table with its floats as text, to the same decimal places down each column."""
    table = table.copy()
    for position in np.flatnonzero([dtype.kind == "f" for dtype in table.dtypes]):
        values = table.iloc[:, position].to_numpy(dtype=float, na_value=np.nan)
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        places = 0
        if sizes.size:
            # Four digits of the largest value, and two of the typical one.
            top, middle = np.floor(np.log10([sizes.max(), np.median(sizes)]))
            places = int(np.clip(max(3 - top, 1 - middle), 0, 10))
            exact = (p for p in range(places) if (sizes.round(p) == sizes).all())
            places = next(exact, places)
        table.isetitem(position, [missing if np.isnan(v) else f"{v:z.{places}f}" for v in values])
    return table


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


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
