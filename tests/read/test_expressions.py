import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pespice.errors import PespiceError
from pespice.read import open_table
from pespice.read.expressions import factors_of, parse_condition, parse_value

rng = np.random.default_rng(0)
a, b, flags = rng.uniform(0.1, 2, 200), rng.uniform(-1, 1, 200), rng.integers(0, 16, 200).astype(float)
z = np.float32([0.43, 0.7, 0.5, np.nan]).repeat(50)
COLUMNS = {"A": a, "b": b, "FLAGS": flags, "Z": z, "A-b": a + 5, "lambda": b**2, "ab": a + 7, "w_sys [%]": a * 3}
TABLE = open_table(COLUMNS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*(b+Z-1)/2", a * (b + z - 1) / 2),
        ("a*b", a * b),
        ("A - b", a - b),
        ("-a**2 + 1e-3 % 2", -(a**2) + 1e-3),
        ("a*(b+1)", a * (b + 1)),
        ("max(a, 1) * log10(abs(b)) + cos(pi*a)", np.maximum(a, 1) * np.log10(abs(b)) + np.cos(np.pi * a)),
        ("where(b > 0, a, 2)", np.where(b > 0, a, 2)),
        ("(b > 0) + (a > 1)", 1.0 * (b > 0) + (a > 1)),
        ("b > 0", b > 0),
        ("`lambda` + $1 + col2 + w_sys", b**2 + a + b + 3 * a),
        ("a * 9**9**9", np.full(200, np.inf)),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(parse_value(TABLE, text, "--weight")(COLUMNS), expected, rtol=1e-15)


def test_a_name_wins_over_an_expression():
    names = [parse_value(TABLE, text, "--weight") for text in ("A-b", "a-B", "2", "lambda", "w-sys", "w_sys")]
    assert names == ["A-b", "A-b", "b", "lambda", "w_sys [%]", "w_sys [%]"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.43 < Z < 0.7", z == 0.5),
        ("−0.5 ≤ 2 × b", b >= -0.25),
        ("Z == 0.43", z == z[0]),
        ("a > 1 and not b < -0.5 or Z >= 0.7", (a > 1) & (b >= -0.5) | (z == z[50])),
        ("a > 1 AND b > 0 || a < 0.2", (a > 1) & (b > 0) | (a < 0.2)),
        ("(a > 1) & ~(b > 0) | isnan(Z)", (a > 1) & (b <= 0) | np.isnan(z)),
        ("FLAGS & 4 == 0", flags // 4 % 2 == 0),
        ("(FLAGS & 3) and\n a > 1", (flags % 4 > 0) & (a > 1)),
        ("flags", flags != 0),
        ("FLAGS IN (1, 2) Or flags not in [0, 1, 2, 3]", np.isin(flags, [1, 2]) | (flags > 3)),
        ("0.5 < lambda < inf", b**2 > 0.5),
        ("not flags", flags == 0),
        ("a > 1 and 2 > 1", a > 1),
    ],
)
def test_conditions(text, expected):
    np.testing.assert_array_equal(parse_condition(TABLE, text, "--where")(COLUMNS), expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a > 1 & b < 2", "write and, or"),
        ("a > FLAGS & 4 < 2", "write and, or"),
        ("(a > 1) & b < 2", "write and, or"),
        ("a + 1", "a number stands where a condition should"),
        ("a = 1", "no expression"),
        ("a^2 > 1", r"power with \*\*"),
        ("mass > 1", "no column 'mass'.*A, b"),
        ("1 > 0", "uses no column"),
        ("b > 'QSO'", "text can only be equal or unequal"),
        ("0 < (0 < a < 1) < 2", "within a chain"),
        ("a == 39627745123456789", "not read exactly"),
        ("max(a) > 1", "give it 2"),
        ("print(a) > 0", "no function print"),
        ("np.log(a) > 0", "not allowed"),
        ("a[0] > 0", "not allowed"),
        ("[x for x in a] > 0", "not allowed"),
        ("a in b", "not allowed"),
        ("a" + "+a" * 200 + " > 0", "limit of 100"),
        ("(" * 900 + "a" + ")" * 900, "no expression"),
        ("a > 1" + " and a > 1" * 300, "limit of 2000"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(PespiceError, match=words):
        parse_condition(TABLE, text, "--where")


def test_factors():
    assert factors_of("a*(b+Z-1) * `x*y`*b**2*1e-3/a") == ["a", "(b+Z-1)", "`x*y`", "b**2", "1e-3/a"]
    assert [factors_of(text) for text in ("a*b+1", "a*b>1", "a*b//2")] == [["a*b+1"], ["a*b>1"], ["a*b//2"]]


WORDS = ["a", "b", "FLAGS", "1e999", "True", "**", "==", "and", "not", "max(", "where(", "$1", *"4(),+-*/<&|~`.'\\\0:"]


@settings(max_examples=300, derandomize=True)
@given(st.lists(st.sampled_from(WORDS), max_size=7), st.sampled_from([parse_value, parse_condition]))
def test_any_text_gives_a_value_for_each_row_or_a_refusal(words, parse):
    with contextlib.suppress(PespiceError):
        parsed = parse(TABLE, " ".join(words), "--where")
        assert isinstance(parsed, str) or parsed(COLUMNS).shape == (200,)
