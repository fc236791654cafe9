"""Text in a CSV file that a spreadsheet would run as a formula."""

from __future__ import annotations

import re

_FORMULA = re.compile(r"\s*[=@]|\s*[-+](?!\d*[.,]?\d*$)")


def as_plain_text(text: str) -> str:
    """With an apostrophe before it if it starts like a formula. A signed number is none."""
    return f"'{text}" if _FORMULA.match(text) else text
