"""Splitting a formula into numbers, names and signs, each with its position."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..runtime.errors import DemsmithError

MAX_LENGTH = 10_000

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<quoted>"[^"]+"|'[^']+')
      | (?P<sign>\*\*|//|<=|>=|==|!=|<>|&&|\|\||[-+*/%^<>=!()\[\],.?:])
      | (?P<space>\s+)""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "=": "==", "<>": "!=", "&&": "and", "||": "or", "!": "not"}


class Token(NamedTuple):
    """`word` is `text` in lower case, with signs in one spelling. `kind` is number, name, quoted, sign or end."""

    kind: str
    text: str
    word: str
    position: int


class Tokens:
    """A cursor over the tokens of the formula given for `parameter`."""

    def __init__(self, text: str, parameter: str) -> None:
        self._text, self._parameter = text, parameter
        if len(text) > MAX_LENGTH:
            raise DemsmithError(f"{parameter} has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Shorten it.")
        self._tokens: list[Token] = []
        self._next = position = 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if match is None:
                raise self.error(f"{text[position]!r} has no meaning here", position)
            if match.lastgroup != "space":
                word = _SPELLINGS.get(match[0], match[0].lower())
                self._tokens.append(Token(str(match.lastgroup), match[0], word, position))
            position = match.end()
        self._tokens.append(Token("end", "", "", len(text)))

    @property
    def ahead(self) -> Token:
        return self._tokens[self._next]

    def take(self) -> Token:
        token = self.ahead
        self._next += token.kind != "end"
        return token

    def skip(self, word: str) -> bool:
        """Take the next token if it is this word."""
        return self.ahead.word == word and bool(self.take())

    def expect(self, *words: str) -> None:
        for word in words:
            if not self.skip(word):
                raise self.unexpected(f"'{word}'")

    def unexpected(self, wanted: str) -> DemsmithError:
        found = "the end" if self.ahead.kind == "end" else repr(self.ahead.text)
        return self.error(f"expected {wanted}, but found {found}", self.ahead.position)

    def error(self, problem: str, position: int) -> DemsmithError:
        start = max(position - 40, 0)
        excerpt = re.sub(r"\s", " ", self._text[start : position + 40])
        return DemsmithError(
            f"{self._parameter} has an error at position {position + 1}: {problem}.\n"
            f"{excerpt}\n{' ' * (position - start)}^"
        )
