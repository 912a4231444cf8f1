"""Expressions of columns, for --where and the weights. They are parsed against a short list, and never executed."""

import ast
import keyword
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pespice.errors import PespiceError
from pespice.read.base import Table
from pespice.read.columns import TextTest, find_column, named_exactly
from pespice.read.operations import (
    ARITHMETIC,
    COMPARISONS,
    EXACT,
    FUNCTIONS,
    LOGIC,
    Joint,
    Term,
    as_number,
    common_bits,
    evaluate,
    is_true,
)

LONGEST, DEEPEST = 2000, 100
"""In characters, and in operations within one another."""

SIGNS = {"&&": " and ", "||": " or ", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*"}
TOKENS = re.compile(r"""`([^`]+)`|\$(\d+)|'[^']*'|"[^"]*"|\b[A-Za-z]+\b|&&|\|\||[≤≥≠−×\s]""")
WORDS = ("and", "or", "not", "in")
CONSTANTS = {"pi": np.pi, "inf": np.inf}
ALLOWED = f"columns, numbers, + - * / % **, comparisons, in, and, or, not, and {', '.join(FUNCTIONS)}, where"


@dataclass(frozen=True)
class Expression:
    """A function of a table's columns. Arithmetic is in float64, with true and false as 1 and 0."""

    text: str = field(compare=False)
    term: Term
    inputs: tuple[str, ...]

    def __call__(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Floats, or booleans for a condition. What has no value, such as log(-1), is NaN."""
        with np.errstate(all="ignore"):
            return evaluate(self.term, columns)


def parse_value(table: Table, text: str, flag: str) -> str | Expression:
    """The column that `text` names or, failing that, the number for each row that it spells. `flag` is its option."""
    if column := named_exactly(table, text):
        return column
    if re.fullmatch(r"[\w .]+", text) and not re.search(r"\b(and|or|not)\b", text, re.IGNORECASE):
        return find_column(table, text)
    try:
        return _Parser(table, text, flag).expression(condition=False)
    except PespiceError as error:
        # Punctuation and a unit in brackets are no part of a name, but an operation must never be taken for them.
        if not re.fullmatch(r"\w[\w .-]*(\[[^\]]*[^\d\]][^\]]*\])?", text):
            raise
        try:
            return find_column(table, text)
        except PespiceError:
            raise error from None


def parse_condition(table: Table, text: str, flag: str) -> Expression:
    """What is true or false for each row. A column by itself is true where it is neither 0 nor NaN."""
    if column := named_exactly(table, text):
        return Expression(text, (is_true, column), (column,))
    return _Parser(table, text, flag).expression(condition=True)


def factors_of(text: str) -> list[str]:
    """The factors of a product, or the whole of anything else."""
    factors, depth, start = [], 0, 0
    for match in re.finditer(r"`[^`]*`|\*\*|\d[eE][-+]\d|\b(?:and|or|not)\b|&&|\|\||.", text, re.IGNORECASE):
        depth += (match[0] == "(") - (match[0] == ")")
        if depth == 0 and match[0] == "*":
            factors.append(text[start : match.start()].strip())
            start = match.end()
        elif depth == 0 and re.fullmatch(r"[-−+%<>≤≥≠=!&|~]+|and|or|not", match[0].lower()):
            return [text]
    return [text] if "//" in text else [*factors, text[start:].strip()]


class _Parser:
    def __init__(self, table: Table, text: str, flag: str) -> None:
        self._table, self._text, self._flag = table, text, flag
        self._quoted: dict[str, str] = {}
        self._inputs: list[str] = []

    def expression(self, *, condition: bool) -> Expression:
        if len(self._text) > LONGEST:
            raise self._error(f"it is longer than the limit of {LONGEST} characters", "shorten it")
        source = TOKENS.sub(self._respell, self._text).strip()
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            remedy = "write it as in `0.4 < Z < 0.7 and FLAG == 0`, with backticks around an odd column name"
            raise self._error("it is no expression", remedy) from None
        term = self._condition(tree, 0) if condition else (np.positive, self._number(tree, 0))
        if not self._inputs:
            raise self._error("it uses no column", "name one, or give its number as in col4")
        return Expression(self._text, term, tuple(dict.fromkeys(self._inputs)))

    def _respell(self, match: re.Match[str]) -> str:
        token = match[0]
        if token.lower() in WORDS:
            return token.lower()
        # SDSS has a column `class`, and redMaPPer one called `lambda`.
        is_reserved = keyword.iskeyword(token) and named_exactly(self._table, token)
        if name := token if is_reserved else match[1] or match[2]:
            self._quoted[key := f"_quoted_{len(self._quoted)}"] = name
            return f" {key} "
        return SIGNS.get(token, token.strip() or " ")

    def _number(self, node: ast.expr, depth: int) -> Term:
        return (as_number, self._term(node, depth))

    def _condition(self, node: ast.expr, depth: int) -> Term:
        if _is_condition(node):
            return self._term(node, depth)
        term = self._term(node, depth)
        if isinstance(term, str) or _is_bit_test(node):
            return is_true, term
        raise self._error("a number stands where a condition should", "compare it with something, as in Z > 0")

    def _term(self, node: ast.expr, depth: int) -> Term:
        if (depth := depth + 1) > DEEPEST:
            raise self._error(f"it goes beyond the limit of {DEEPEST} operations within one another", "simplify it")
        match node:
            case ast.Constant(int() | float() as number):
                if isinstance(number, int) and number > EXACT:
                    raise self._error("whole numbers beyond 2⁵³ are not read exactly", "write it as in 1e16")
                return float(number)
            case ast.Name(name):
                return self._column(name)
            case ast.BinOp(left, operator, right) if type(operator) in ARITHMETIC:
                return ARITHMETIC[type(operator)], self._number(left, depth), self._number(right, depth)
            case ast.UnaryOp(sign, operand) if type(sign) in ARITHMETIC:
                term = ARITHMETIC[type(sign)], self._number(operand, depth)
                return float(evaluate(term, {})) if isinstance(operand, ast.Constant) else term
            case ast.BinOp(left, _, right) if _is_bit_test(node):
                return common_bits, self._number(left, depth), self._number(right, depth)
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as operator, right):
                return LOGIC[type(operator)], self._condition(left, depth), self._condition(right, depth)
            case ast.UnaryOp(negation, operand):
                return LOGIC[type(negation)], self._condition(operand, depth)
            case ast.BoolOp(joint, operands):
                return Joint(LOGIC[type(joint)]), *(self._condition(operand, depth) for operand in operands)
            case ast.Compare(left, operators, others) if all(type(sign) in COMPARISONS for sign in operators):
                return self._comparison([left, *others], operators, depth)
            case ast.Compare(left, [ast.In() | ast.NotIn() as sign], [ast.Tuple(items) | ast.List(items)]) if items:
                among = Joint(np.logical_or), *(self._compared(left, ast.Eq(), item, depth) for item in items)
                return among if isinstance(sign, ast.In) else (np.logical_not, among)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name.lower(), arguments, depth)
            case ast.Constant(str()):
                raise self._error("text can only be equal or unequal to a column", "write it as in TYPE == 'QSO'")
        remedy = "write a power with **" if "^" in self._text else f"use {ALLOWED}"
        raise self._error(f"{ast.unparse(node)[:60]} is not allowed", remedy)

    def _comparison(self, sides: list[ast.expr], operators: list[ast.cmpop], depth: int) -> Term:
        for place, side in enumerate(sides):
            if 0 < place < len(operators) and any(isinstance(node, ast.Compare) for node in ast.walk(side)):
                raise self._error("a comparison stands within a chain of others", "join them with and")
            # Python reads a > 1 & b < 2 as a > (1 & b) < 2.
            is_bitwise = isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)
            if is_bitwise and (0 < place < len(operators) or not _is_bit_test(side)):
                raise self._error("& and | bind more tightly than a comparison", "write and, or")
        pairs = zip(sides, operators, sides[1:], strict=False)
        return Joint(np.logical_and), *(self._compared(*pair, depth) for pair in pairs)

    def _compared(self, left: ast.expr, sign: ast.cmpop, right: ast.expr, depth: int) -> Term:
        match left, right:
            case (ast.Name(name), ast.Constant(str(text))) | (ast.Constant(str(text)), ast.Name(name)) if isinstance(
                sign, ast.Eq | ast.NotEq
            ):
                self._inputs.append(TextTest(self._stored_name(name), text))
                return COMPARISONS[type(sign)], self._inputs[-1], 1.0
        # A float32 column is compared with a constant in float32, so that Z == 0.43 holds where 0.43 was stored.
        return COMPARISONS[type(sign)], self._term(left, depth), self._term(right, depth)

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Term:
        if name not in (*FUNCTIONS, "where"):
            raise self._error(f"there is no function {name}", f"use {ALLOWED}")
        count = 3 if name == "where" else FUNCTIONS[name].nin
        if len(arguments) != count:
            raise self._error(f"{name} is given {len(arguments)} arguments", f"give it {count}")
        if name == "where":
            return np.where, self._condition(arguments[0], depth), *(self._number(a, depth) for a in arguments[1:])
        return FUNCTIONS[name], *(self._number(argument, depth) for argument in arguments)

    def _column(self, name: str) -> Term:
        if name in CONSTANTS and not named_exactly(self._table, name):
            return CONSTANTS[name]
        self._inputs.append(self._stored_name(name))
        return self._inputs[-1]

    def _stored_name(self, name: str) -> str:
        name = self._quoted.get(name, name)
        return named_exactly(self._table, name) or find_column(self._table, re.sub(r"^col(\d+)$", r"\1", name))

    def _error(self, cause: str, remedy: str) -> PespiceError:
        shown = self._text if len(self._text) <= 120 else self._text[:120] + "…"
        return PespiceError(f"{self._flag} {shown!r}: {cause}; {remedy}")


def _is_condition(node: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id.lower() in ("isfinite", "isnan")
    is_logic = isinstance(node, ast.BinOp | ast.UnaryOp | ast.BoolOp) and type(node.op) in LOGIC
    return isinstance(node, ast.Compare) or (is_logic and not _is_bit_test(node))


def _is_bit_test(node: ast.expr) -> bool:
    """Whether this is FLAGS & 4."""
    match node:
        case ast.BinOp(ast.Name(), ast.BitAnd(), ast.Constant(int())):
            return True
    return False
