"""Leaving the keys of signed addresses, and passwords, out of all that is shown or saved."""

from __future__ import annotations

import re
from urllib.parse import unquote

# GDAL's long form has the address among its options, with each mark escaped.
_LONG_FORM = re.compile(r"/vsicurl\?(?:\S*?&)?url=([^&\s]+)(?:&\S*[^\s.,;)'\"])?")
_LOGIN = re.compile(r"(?<=://)[^/\s]+@")
# An address may have spaces, both before its query and between the fields of that.
_QUERY = re.compile(r"((?:\bhttps?|\bftps?)://[^?\n]*)\?(?:\S+ +(?=[^\s&]*&\S))*\S*[^\s.,;:)'\"]", re.IGNORECASE)
_PASSWORD = re.compile(r"(\bPG:.*?) ?password=(?:'[^']*'|\S+)")


def without_keys(text: str) -> str:
    """Any part of a query may be the key, so all of it goes."""
    text = _LONG_FORM.sub(lambda match: f"/vsicurl/{unquote(match[1])}", text)
    return _PASSWORD.sub(r"\1", _QUERY.sub(r"\1", _LOGIN.sub("", text)))
