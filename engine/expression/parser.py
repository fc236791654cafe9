"""From a formula's text to its steps in postfix order, which need no recursion to evaluate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from .tokens import Token, Tokens

MAX_NESTING = 50

# What a weight may know of the grid node; attributes cannot have such names.
NODE_X, NODE_Y, DISTANCE2 = "node x", "node y", "distance²"

ECHOES = ("first", "last", "single", "multiple", "intermediate", "firstofmany", "lastofmany")
CLASSES = {
    "created": 0, "neverclassified": 0, "unclassified": 1, "ground": 2, "lowvegetation": 3, "mediumvegetation": 4,
    "highvegetation": 5, "building": 6, "lowpoint": 7, "lownoise": 7, "noise": 7, "modelkeypoint": 8, "water": 9,
    "rail": 10, "roadsurface": 11, "overlap": 12, "wireguard": 13, "wireconductor": 14, "transmissiontower": 15,
    "wirestructureconnector": 16, "bridgedeck": 17, "highnoise": 18,
}  # fmt: skip
FUNCTIONS = {
    **dict.fromkeys(("abs", "sqrt", "sqr", "exp", "log", "log10", "sin", "cos", "tan", "atan", "floor", "ceil"), 1),
    **dict.fromkeys(("pow", "min", "max", "atan2"), 2),
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "//": 6, "^": 8}
# As QGIS writes them: a IN (1, 2) and a BETWEEN 1 AND 2, each perhaps with NOT before it.
_MEMBERSHIP = ("in", "between", "not")
_AFTER_AN_OPERAND = {**_BINDING, **dict.fromkeys(_MEMBERSHIP, 4)}
_NOT, _NEGATE = 3, 7


class Step(NamedTuple):
    """An operation on the top `arity` values of the stack, with what it needs besides them."""

    operation: str
    arity: int = 0
    detail: Any = None


@dataclass(frozen=True)
class Formula:
    text: str
    parameter: str
    steps: tuple[Step, ...]

    @property
    def attributes(self) -> tuple[str, ...]:
        """The point attributes that it reads, as they were written."""
        return tuple(dict.fromkeys(step.detail for step in self.steps if step.operation == "attribute"))


def parse(text: str, parameter: str, *, at_node: bool = False) -> Formula:
    """`at_node` allows `n[0]`, the grid node, and distances to it."""
    tokens = Tokens(text, parameter)
    parser = _Parser(tokens, at_node)
    parser.choice()
    if tokens.ahead.kind != "end":
        raise tokens.unexpected("an operator such as 'and', or the end")
    return Formula(text, parameter, tuple(parser.steps))


class _Parser:
    def __init__(self, tokens: Tokens, at_node: bool) -> None:
        self._tokens, self._at_node = tokens, at_node
        self._depth = 0
        self.steps: list[Step] = []

    def _emit(self, operation: str, arity: int = 0, detail: Any = None) -> None:
        self.steps.append(Step(operation, arity, detail))

    def _nested(self, binding: int | None = None) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._tokens.error(
                f"it is nested deeper than the limit of {MAX_NESTING}; simplify it", self._tokens.ahead.position
            )
        self.choice() if binding is None else self._operation(binding)
        self._depth -= 1

    def choice(self) -> None:
        """condition ? value : value, or anything simpler."""
        self._operation(0)
        if self._tokens.skip("?"):
            self._nested()
            self._tokens.expect(":")
            self._nested()
            self._emit("?", 3)

    def _operation(self, weakest: int) -> None:
        """An operand, and the operators after it that bind more tightly than `weakest`."""
        self._operand()
        compared = False
        while _AFTER_AN_OPERAND.get(self._tokens.ahead.word, 0) > weakest:
            token = self._tokens.take()
            if token.word in _MEMBERSHIP:
                self._membership(token)
                continue
            if compared and token.word in COMPARISONS:
                raise self._tokens.error("comparisons cannot be chained; join them with 'and'", token.position)
            compared = token.word in COMPARISONS
            self._nested(_NEGATE) if token.word == "^" else self._operation(_BINDING[token.word])
            self._emit(token.word, 2)

    def _membership(self, token: Token) -> None:
        tokens, is_negated = self._tokens, token.word == "not"
        if is_negated and tokens.ahead.word not in ("in", "between"):
            raise tokens.unexpected("'in' or 'between'")
        if (tokens.take() if is_negated else token).word == "in":
            tokens.expect("(")
            self._emit("among", 1, self._items({}, ")"))
        else:
            self._nested(_BINDING["=="])
            tokens.expect("and")
            self._nested(_BINDING["=="])
            self._emit("between", 3)
        self._emit("not" if is_negated else "keep", 1)

    def _operand(self) -> None:
        tokens = self._tokens
        if tokens.skip("not"):
            self._nested(_NOT)
            self._emit("not", 1)
        elif tokens.ahead.word in ("-", "+"):
            negative = tokens.take().word == "-"
            self._nested(_NEGATE)
            self._emit("negate" if negative else "keep", 1)
        elif tokens.skip("("):
            self._nested()
            tokens.expect(")")
        elif tokens.ahead.kind == "number":
            self._emit("number", 0, float(tokens.take().text))
        elif tokens.ahead.kind in ("name", "quoted") and tokens.ahead.word not in _BINDING:
            token = tokens.take()
            if tokens.skip("["):
                self._bracketed(token)
            elif tokens.skip("("):
                self._call(token)
            else:
                self._emit("attribute", 0, token.text.strip("'\""))
        else:
            raise tokens.unexpected("a number, an attribute or '('")

    def _call(self, name: Token) -> None:
        if name.word in ("dist2d", "sqrdist2d"):
            self._require_node(name)
            first = self._point()
            self._tokens.expect(",", "n", "[", "1" if first == "0" else "0", "]")
            self._emit("node", 0, DISTANCE2)
            self._emit("sqrt" if name.word == "dist2d" else "keep", 1)
        elif name.word in FUNCTIONS:
            for argument in range(FUNCTIONS[name.word]):
                if argument:
                    self._tokens.expect(",")
                self._nested()
            self._emit(name.word, FUNCTIONS[name.word])
        else:
            known = ", ".join([*FUNCTIONS, *(["Dist2D", "SqrDist2D"] if self._at_node else [])])
            raise self._tokens.error(f"there is no function {name.text}; there are {known}", name.position)
        self._tokens.expect(")")

    def _require_node(self, token: Token) -> None:
        if not self._at_node:
            raise self._tokens.error(f"{token.text} refers to a grid node, so it is for WEIGHT only", token.position)

    def _point(self) -> str:
        self._tokens.expect("n", "[")
        return self._point_number()

    def _point_number(self) -> str:
        if self._tokens.ahead.word not in ("0", "1"):
            raise self._tokens.unexpected("0 for the grid node or 1 for the neighbour")
        number = self._tokens.take().word
        self._tokens.expect("]")
        return number

    def _bracketed(self, name: Token) -> None:
        if name.word == "generic":
            self._nested()
            self._tokens.expect("]")
        elif name.word == "echo":
            self._emit("attribute", 0, "return_number")
            self._emit("attribute", 0, "number_of_returns")
            self._emit("echo", 2, self._items({echo: echo for echo in ECHOES}))
        elif name.word == "class":
            self._emit("attribute", 0, "classification")
            self._emit("among", 1, self._items(CLASSES))
        elif name.word == "region":
            self._region(name)
        elif name.word == "n":
            self._member(name)
        else:
            raise self._tokens.error(f"{name.text}[…] is not one of Echo, Class, Generic and Region", name.position)

    def _items(self, names: dict[str, Any], closing: str = "]") -> tuple[Any, ...]:
        """Numbers or these names, between spaces or commas, up to the closing bracket."""
        tokens = self._tokens
        items: list[Any] = []
        while not (items and tokens.skip(closing)):
            sign = -1 if tokens.skip("-") else 1
            if tokens.ahead.kind == "number":
                items.append(sign * float(tokens.take().text))
            elif sign > 0 and tokens.ahead.word.replace("_", "") in names:
                items.append(names[tokens.take().word.replace("_", "")])
            else:
                choices = f" or one of {', '.join(names)}" if names else ""
                raise tokens.unexpected(f"'{closing}', a number{choices}" if items else f"a number{choices}")
            tokens.skip(",")
        return tuple(items)

    def _region(self, name: Token) -> None:
        numbers = self._items({})
        if len(numbers) < 4 or len(numbers) % 2:
            raise self._tokens.error(
                "Region takes xmin ymin xmax ymax, or x y for each of three or more corners", name.position
            )
        self._emit("attribute", 0, "x")
        self._emit("attribute", 0, "y")
        self._emit("region", 2, numbers)

    def _member(self, name: Token) -> None:
        """n[0].x and n[0].y of the node, or n[1].attribute of the neighbour."""
        self._require_node(name)
        of_node = self._point_number() == "0"
        self._tokens.expect(".")
        if self._tokens.ahead.kind != "name" or (of_node and self._tokens.ahead.word not in ("x", "y")):
            raise self._tokens.unexpected("x or y" if of_node else "an attribute")
        member = self._tokens.take()
        if of_node:
            self._emit("node", 0, NODE_X if member.word == "x" else NODE_Y)
        else:
            self._emit("attribute", 0, member.text)
