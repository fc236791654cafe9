"""FILTER, and the language that it shares with WEIGHT."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, Log, hilly_las, idw, refusal, write_las

from demsmith import DemsmithError, IdwJob
from demsmith.engine.expression.evaluate import evaluate
from demsmith.engine.expression.parser import MAX_NESTING, parse


def value(text, **attributes):
    return evaluate(parse(text, "FILTER"), attributes.__getitem__, ()).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5), ("10 - 3 - 2", 5), ("2 ^ 3 ** 2", 512), ("-2^2", -4), ("2^-1", 0.5), ("7 % 4", 3),
        ("1./.5e1", 0.2), ("1 OR 0 And 0", 1), ("not 1 == 2 && !0", 1), ("(1 < 2) + (2 <> 2) + (3 = 3)", 2),
        ("0 ? 1 : 0 ? 2 : 3", 3), ("max(sqr(3), Sqrt(16)) + abs(-1)", 10), ("0/0 or 0", 0), ("1+" * 4000 + "1", 4001),
        ("2 IN (2, 6) AND 3 not in (-3, 6)", 1), ("NOT 1 + 1 In (2)", 0), ("7 // 2", 3), ("3 BETWEEN 1 AND 1 + 2", 1),
        ("3 not between 1 and 2 and 0", 0),
    ],
    ids=lambda case: str(case)[:30],
)  # fmt: skip
def test_arithmetic(text, expected):
    assert value(text) == expected


def _joined(parts):
    operations = {
        "+": lambda a, b: a + b,
        "-": lambda a, b: a - b,
        "*": lambda a, b: a * b,
        "<": lambda a, b: 1.0 * (a < b),
    }
    return st.tuples(parts, st.sampled_from(list(operations)), parts).map(
        lambda t: (f"({t[0][0]} {t[1]} {t[2][0]})", operations[t[1]](t[0][1], t[2][1]))
    )


@given(st.recursive(st.integers(-9, 9).map(lambda n: (str(n), float(n))) | st.just(("a", 2.5)), _joined, max_leaves=20))
def test_generated_formulas_have_their_value(case):
    assert value(case[0], a=2.5) == case[1]


WORDS = "Echo Class Region Generic n Dist2D sqrt [ ] ( ) , . ? : - ^ < == and not 0 1 2.5 first ground z 'a b' \" é $ ²"
WORDS += " in between //"


@given(st.lists(st.sampled_from(WORDS.split()), max_size=12).map(" ".join) | st.text(max_size=20), st.booleans())
def test_any_text_is_parsed_or_refused_with_a_position(text, at_node):
    try:
        formula = parse(text, "FILTER", at_node=at_node)
    except DemsmithError as error:
        assert "position" in str(error)
    else:
        assert evaluate(formula, lambda name: np.arange(3), (3,)).shape == (3,)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Echo[last] and and", "position 16"), ("Echo[last", "position 10"), ("Echo[middle]", "intermediate"),
        ("Class[]", "position 7"), ("z > 1 2", "position 7"), ("1 < z < 3", "'and'"), ("Region[1 2 3]", "xmin"),
        ("__import__('os')", "no function"), ("Dist2D(n[0],n[1]) < 1", "WEIGHT only"), ("z # 3", "position 3"),
        ("(" * 5000, f"limit of {MAX_NESTING}"), ("-" * 5000 + "1", "limit"), ("2^" * 4000 + "2", "limit"),
        ("1+" * 6000 + "1", "10,000"), ("Generic[Colour > 1]", "intensity, return_number"),
    ],
    ids=lambda case: case[:20],
)  # fmt: skip
def test_errors_say_where(text, words):
    message = refusal(IdwJob, input=hilly_las(), filter=text)
    assert "FILTER" in message
    assert words in message


def test_the_deepest_nesting_allowed_is_parsed():
    assert value("1 or 1 and 1 < 1 + 1 * (" * MAX_NESTING + "1" + ")" * MAX_NESTING) == 1


@pytest.mark.parametrize(
    ("text", "heights"),
    [
        ("Echo[last] and Generic[Intensity > 40]", {4}),
        ("ECHO[First]", {2, 4}), ("echo[intermediate, single]", {3, 4}),
        ("Echo[2 3]", {1, 3}), ("Class[ground building]", {1, 4}), ("not Class[2]", {2, 3, 4}), ("Class[7]", {5}),
        ("Classification == 18", {6}), ("Classification > 5", {4}), ("Withheld", {6, 7}), ("z > 3", {4}),
        ("Amplitude * Intensity > 3e9", {4}), ("EchoWidth < 4.5", {1, 2}), ('"Echo width" > 5', {4}),
        (f"Region[{EAST + 5} {NORTH} {EAST + 25} {NORTH + 1}]", {2, 3}),
        (f"Region[{EAST} {NORTH}, {EAST + 40} {NORTH}, {EAST} {NORTH + 1}]", {1, 2}),
    ],
)  # fmt: skip
def test_filters_select_points(text, heights):
    path = write_las(
        "p.laz", EAST + 10 * np.arange(7) + 0.5, np.full(7, NORTH + 0.5), np.arange(1, 8),
        classification=[2, 5, 4, 6, 7, 18, 2], withheld=[0, 0, 0, 0, 0, 1, 1], intensity=[9, 50, 9, 60000, 99, 99, 99],
        return_number=[3, 1, 2, 1, 1, 1, 1], number_of_returns=[3, 3, 3, 1, 1, 1, 1],
        **{"Echo width": np.arange(3.0, 10)},
    )  # fmt: skip
    values = idw(path, filter=text, cell_size=1, radius=1).values
    assert set(values[np.isfinite(values)]) == heights


def test_an_extra_dimension_called_amplitude_outranks_intensity():
    path, log = hilly_las(intensity=1, Amplitude=np.arange(3000.0)), Log()
    idw(path, log, filter="amplitude >= 2000", points="ground")
    assert "Using 1,000 of" in log.text
