"""The manual for the Help buttons. It is shipped as Markdown, which browsers do not show, so Qt makes pages of it."""

from __future__ import annotations

import functools
import html
import re
import shutil
from pathlib import Path

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtGui import QTextDocument

from ...engine.reports.page import page_of
from ...engine.runtime.environment import ROOT, plugin_version
from .host.desktop import Desktop

_PAGES = {
    "autodem": "autodem", "idw": "idw", "grid": "grid", "ircim": "curvature", "alignstrips": "strips",
    "fillgaps": "curvature", "classifyground": "ground", "heightaboveground": "surface", "dsm": "surface",
    "reduce": "reduction", "slopeclasses": "reduction", "validate": "validation", "resample": "interpolation",
    "sample": "interpolation", "profile": "interpolation", "compress": "compression", "decompress": "compression",
    "selfcheck": "install", "contours": "contours", "tin": "cad", "volumes": "volumes",
    "coregister": "coregistration", "example_change": "two-epochs",
}  # fmt: skip
_EMPHASES = {"font-family": "code", "font-weight": "b", "font-style": "i"}
_STYLE = (
    "<style>td, th { text-align: left; vertical-align: top } td p, th p, li p { margin: 0 }"
    " img { max-width: 100% }</style>"
)


def help_url(algorithm: str) -> str:
    page = Path("docs", _PAGES.get(algorithm, "tutorial"))
    if Desktop.is_running:
        return (_written() / page.with_suffix(".html")).as_uri()
    return (ROOT / page.with_suffix(".md")).as_uri()


@functools.cache
def _written() -> Path:
    folder = Path(QgsProcessingUtils.tempFolder(), "demsmith-manual")
    (folder / "docs").mkdir(parents=True, exist_ok=True)
    for path in [ROOT / "README.md", *(ROOT / "docs").iterdir()]:
        target = folder / path.relative_to(ROOT)
        if path.suffix == ".md":
            target.with_suffix(".html").write_text(as_html(path), encoding="utf-8")
        elif path.is_dir():
            shutil.copytree(path, target, dirs_exist_ok=True)
        else:
            shutil.copyfile(path, target)
    return folder


def as_html(path: Path) -> str:
    title, _, text = path.read_text(encoding="utf-8").partition("\n")
    # Qt would break the tables and split the blocks of code, so they are set here.
    parts = re.split(r"(?ms)^```\w*\n(.*?)^```$", text)
    body = "".join(f"<pre>{html.escape(part)}</pre>" if place % 2 else _prose(part) for place, part in enumerate(parts))
    contents = '<p><a href="../README.html">All pages of the manual</a></p>' * (path.parent != ROOT)
    return page_of(title.lstrip("# "), _STYLE + body + contents, f"The manual of DEMsmith {plugin_version()}")


def _prose(text: str) -> str:
    parts = re.split(r"(?m)(^\|.*\n\|[-:| ]+\n(?:\|.*\n?)*)", text)
    return "".join(_table(part) if place % 2 else _by_qt(part) for place, part in enumerate(parts))


def _table(text: str) -> str:
    header, _rule, *lines = text.splitlines()
    rows = []
    for tag, line in [("th", header), *(("td", line) for line in lines)]:
        cells = (cell.replace("\\|", "|").strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1])
        rows.append("<tr>" + "".join(f"<{tag}>{_by_qt(cell)}</{tag}>" for cell in cells) + "</tr>")
    return f"<table>{''.join(rows)}</table>"


def _by_qt(markdown: str) -> str:
    """With the page's own styles in place of Qt's."""
    if not markdown.strip():
        return ""
    document = QTextDocument()
    document.setMarkdown(markdown)
    text = re.split(r"<body[^>]*>|</body>", document.toHtml())[1]
    text = re.sub(r'<span style="([^"]*)">(.*?)</span>', _emphasised, text)
    text = re.sub(r"<(h\d)[^>]*>(.*?)</\1>", _anchored, re.sub(r' style="[^"]*"', "", text))
    return re.sub(r'(href="[\w./-]+)\.md\b', r"\1.html", text)


def _emphasised(span: re.Match[str]) -> str:
    tag = next((tag for setting, tag in _EMPHASES.items() if setting in span[1]), "span")
    return f"<{tag}>{span[2]}</{tag}>"


def _anchored(heading: re.Match[str]) -> str:
    words = re.sub(r"<[^>]*>", "", heading[2])
    anchor = re.sub(r"[^\w -]", "", html.unescape(words).lower()).replace(" ", "-")
    return f'<{heading[1]} id="{anchor}">{words}</{heading[1]}>'
