"""The operations that an expression of columns may use, and the evaluation of one that is parsed."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from pespice.errors import PespiceError

EXACT = 2**53
"""Columns are read as floats, which hold whole numbers exactly up to here."""

ARITHMETIC: dict[type, Callable] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod, ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
COMPARISONS: dict[type, Callable] = {
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal, ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}  # fmt: skip
LOGIC: dict[type, Callable] = {
    ast.And: np.logical_and, ast.BitAnd: np.logical_and, ast.Or: np.logical_or, ast.BitOr: np.logical_or,
    ast.Not: np.logical_not, ast.Invert: np.logical_not,
}  # fmt: skip
FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10, "sin": np.sin, "cos": np.cos,
    "tan": np.tan, "radians": np.radians, "floor": np.floor, "hypot": np.hypot, "min": np.minimum, "max": np.maximum,
    "isfinite": np.isfinite, "isnan": np.isnan,
}  # fmt: skip

Term = str | float | tuple
"""A column, a number, or a function followed by its arguments, which are terms."""


def evaluate(term: Term, columns: Mapping[str, np.ndarray]) -> Any:
    if isinstance(term, tuple):
        return term[0](*(evaluate(argument, columns) for argument in term[1:]))
    return columns[term] if isinstance(term, str) else term


def as_number(values: Any) -> Any:
    return np.asarray(values, np.float64)


def is_true(values: np.ndarray) -> np.ndarray:
    return np.abs(values) > 0


def common_bits(flags: np.ndarray, bits: float) -> np.ndarray:
    if (abs(flags) > EXACT).any():
        raise PespiceError("& meets flags beyond 2⁵³, whose low bits are not read; save the test as a column")
    return np.where(np.isnan(flags), np.nan, flags.astype(np.int64) & int(bits))


@dataclass(frozen=True)
class Joint:
    """`and` or `or`, of any number of conditions."""

    operation: Callable

    def __call__(self, *conditions: Any) -> Any:
        return reduce(self.operation, conditions)
