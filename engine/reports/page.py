"""Self-contained HTML reports on one template. Every text that is passed in is escaped here."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template

from .chart import Chart

_TEMPLATE = Path(__file__).resolve().parents[2] / "resources" / "report.html"
_ORDINARY_COLUMNS = 8


def _text(value: object) -> str:
    return escape(str(value))


class Report:
    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{_text(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{_text(text)}</pre>")

    def facts(self, facts: Mapping[str, object]) -> None:
        rows = "".join(f"<tr><th>{_text(name)}</th><td>{_text(value)}</td></tr>\n" for name, value in facts.items())
        self._parts.append(f'<table class="facts">\n{rows}</table>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], marked: int | None = None) -> None:
        """Row number `marked` stands out."""
        lines = ["<tr>" + "".join(f"<th>{_text(name)}</th>" for name in header) + "</tr>"]
        for number, row in enumerate(rows):
            start = '<tr class="marked">' if number == marked else "<tr>"
            lines.append(start + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>")
        start = '<table class="wide">' if len(header) > _ORDINARY_COLUMNS else "<table>"
        self._parts.append("\n".join([start, *lines, "</table>"]))

    def chart(self, chart: Chart) -> None:
        self._parts.append(chart.svg())

    def picture(self, png: bytes, description: str) -> None:
        self._parts.append(
            f'<img alt="{_text(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        )

    def save(self, path: str) -> None:
        template = Template(_TEMPLATE.read_text(encoding="utf-8"))
        page = template.substitute(title=_text(self._title), body="\n".join(self._parts))
        Path(path).write_text(page, encoding="utf-8", errors="replace")
