"""Self-contained HTML reports on one template. Every text that is passed in is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from string import Template
from typing import Protocol

from ..runtime.environment import plugin_version
from ..runtime.redaction import without_keys

_TEMPLATE = Path(__file__).resolve().parents[2] / "resources" / "report.html"
# The styles of tables with more than so many columns.
_WIDTHS = {"wide": 6, "wider": 9}


class Drawing(Protocol):
    def svg(self) -> str: ...


def _text(value: object) -> str:
    return escape(without_keys(str(value)))


class Report:
    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{_text(text)}</p>")

    def code(self, text: str) -> None:
        """As it is: the ? of a formula that follows an address is no query."""
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def facts(self, facts: Mapping[str, object]) -> None:
        rows = "".join(f"<tr><th>{_text(name)}</th><td>{_text(value)}</td></tr>\n" for name, value in facts.items())
        self._parts.append(f'<table class="facts">\n{rows}</table>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], marked: int | None = None) -> None:
        """Row number `marked` stands out."""
        lines = ["<thead><tr>" + "".join(f"<th>{_text(name)}</th>" for name in header) + "</tr></thead>"]
        for number, row in enumerate(rows):
            start = '<tr class="marked">' if number == marked else "<tr>"
            lines.append(start + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>")
        widths = " ".join(name for name, columns in _WIDTHS.items() if len(header) > columns)
        start = f'<table class="{widths}">' if widths else "<table>"
        self._parts.append("\n".join([start, *lines, "</table>"]))

    def drawing(self, drawing: Drawing) -> None:
        self._parts.append(drawing.svg())

    def verdict(self, text: str, is_good: bool) -> None:
        self._parts.append(f'<p class="verdict {"good" if is_good else "bad"}">{_text(text)}</p>')

    def save(self, path: str) -> None:
        made = f"Made on {datetime.now().astimezone():%Y-%m-%d at %H:%M (UTC%z)} with DEMsmith {plugin_version()}"
        Path(path).write_text(page_of(self._title, "\n".join(self._parts), made), encoding="utf-8", errors="replace")


def page_of(title: str, body: str, subtitle: str) -> str:
    """`body` is HTML."""
    template = Template(_TEMPLATE.read_text(encoding="utf-8"))
    return template.substitute(title=_text(title), body=body, subtitle=_text(subtitle))
