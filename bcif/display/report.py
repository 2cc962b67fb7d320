"""The report's page: blocks of text, tables and figures, filled into a template."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes

from bcif.display.html import aligned, table_html

LONG = 25  # rows, past which a table may run over two sheets
# The kinds of block that may hold code, and so are shown in the analyst's box.
FOR_ANALYST = ("warning", "missing", "advice", "call", "detail")
_LIMITS = re.compile(r"\([\d.]+% to [\d.]+%\)")  # set apart from the estimate in their cell


@dataclass
class Section:
    """A heading, and blocks in reading order. Each block is its kind and its content."""

    title: str
    blocks: list[tuple[str, Any]] = field(default_factory=list)

    def add(self, kind: str, *texts: str) -> None:
        """Add paragraphs of one kind.

        For every reader: "text", "heading", "finding", "doubt", or "absent" for a part that failed.
        For the analyst: "warning", "missing" for why a part failed, "advice" or "call".
        """
        known = self.texts(kind) if kind in FOR_ANALYST else []
        self.blocks += [(kind, text) for text in dict.fromkeys(texts) if text not in known]

    def points(self, heading: str, texts: Sequence[str], tone: str) -> None:
        """A list under a small heading, whose `tone` is "bad", "mended", "good" or "neutral"."""
        if texts:
            self.blocks.append(("points", {"heading": heading, "texts": texts, "tone": tone}))

    def table(self, table: pd.DataFrame, caption: str, *styles: str) -> None:
        """The styles are "folded", and "half" of the page's width."""
        self.blocks.append(("table", _table(table, caption, styles)))

    def detail(self, table: pd.DataFrame, caption: str) -> None:
        """A table for the analyst's box."""
        self.blocks.append(("detail", _table(table, caption, [])))

    def figure(self, panels: Axes | Sequence[Axes], caption: str) -> None:
        """Each panel is a picture of its own, so that a narrow screen can stack them."""
        sources = [_source(ax.figure) for ax in np.ravel(np.array(panels, dtype=object))]
        content = {"sources": sources, "caption": caption, "panels": not isinstance(panels, Axes)}
        self.blocks.append(("figure", content))

    def texts(self, *kinds: str) -> list[str]:
        return [content for kind, content in self.blocks if kind in kinds]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    opening: list[Section]  # the first sheet
    plain: list[Section]
    technical: list[Section]
    call: str  # which makes the page again

    @property
    def sections(self) -> list[Section]:
        return [*self.opening, *self.plain, *self.technical]

    def texts(self, *kinds: str) -> list[str]:
        return list(dict.fromkeys(text for one in self.sections for text in one.texts(*kinds)))


def _table(table: pd.DataFrame, caption: str, styles: Iterable[str]) -> dict[str, Any]:
    text = table_html(aligned(table.reset_index(drop=True), missing="–"), max_rows=None)
    html = Markup(_LIMITS.sub(r"<small>\g<0></small>", text))
    return {"html": html, "caption": caption, "styles": [*styles, *["long"] * (len(table) > LONG)]}


def _source(figure: Any) -> str:
    content = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bcif"}),
        warnings.catch_warnings(),
    ):
        # The browser draws the text with its own fonts, so Matplotlib's need not have it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure.savefig(content, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def render(page: Page) -> str:
    """One page that loads nothing from anywhere."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bcif.display", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html.jinja").render(page=page, boxed=FOR_ANALYST)
