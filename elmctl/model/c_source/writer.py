"""The pieces of a C file: its constants, its text literals and its helper functions."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from elmctl.arrays import Array
from elmctl.errors import InputError
from elmctl.text import quoted

LINE_WIDTH = 100
# C99 promises no longer string literal than this.
MAX_LITERAL_BYTES = 4095
POINTER_BYTES = 8

# A compiler warns of a function that is never called, so each is written only if it is used.
_HELPERS = {
    "clip": """\
static double clip(double value, double low, double high)
{
    return value < low ? low : value > high ? high : value;
}""",
    "clip_if_far": """\
/* A value beyond the limits is taken for a mistake, and is moved to the usual range. */
static double clip_if_far(double value, double floor_, double ceiling, double low, double high)
{
    return value < floor_ ? low : value > ceiling ? high : value;
}""",
    "modulo": """\
/* This is the remainder of a division, but never negative. */
static double modulo(double value, double period)
{
    double rest = fmod(value, period);
    return rest < 0 ? rest + period : rest;
}""",
    "find_number": """\
/* Return the position of a number among ascending ones, or -1. */
static long find_number(double wanted, const double *known, long count)
{
    long low = 0, high = count;
    while (low < high) {
        long middle = low + (high - low) / 2;
        if (known[middle] == wanted) return middle;
        if (known[middle] < wanted) low = middle + 1; else high = middle;
    }
    return -1;
}""",
    "find_label": """\
/* Return the code of a label, given ascending texts with their codes, or -1. */
static long find_label(const char *wanted, const char *const *texts, const long *codes, long count)
{
    long low = 0, high = count;
    while (low < high) {
        long middle = low + (high - low) / 2;
        int order = strcmp(texts[middle], wanted ? wanted : "");
        if (order == 0) return codes[middle];
        if (order < 0) low = middle + 1; else high = middle;
    }
    return -1;
}""",
    "interpolate": """\
/* Interpolate linearly between ascending knots. Beyond them the function is constant. */
static real interpolate(real x, const real *knots, const real *values, long count)
{
    long low = 0, high = count - 1;
    if (x <= knots[low]) return values[low];
    if (x >= knots[high]) return values[high];
    while (high - low > 1) {
        long middle = low + (high - low) / 2;
        if (knots[middle] <= x) low = middle; else high = middle;
    }
    x = (x - knots[low]) / (knots[high] - knots[low]);
    return values[low] + x * (values[high] - values[low]);
}""",
}


class CWriter:
    """Collects the arrays and the helper functions of a C file, and counts their bytes.

    The type `real` is that of the nodes' arithmetic: `float` if `is_single`, and else `double`.
    """

    def __init__(self, is_single: bool) -> None:
        self.is_single = is_single
        self.constant_bytes = 0
        self._arrays: list[str] = []
        self._helpers: set[str] = set()

    @property
    def declarations(self) -> list[str]:
        """The arrays and then the helper functions, which must precede the code that uses them."""
        return [*self._arrays, *(code for name, code in _HELPERS.items() if name in self._helpers)]

    def call(self, helper: str, *arguments: object) -> str:
        """Return a call of a helper function. An argument that is a float becomes a double."""
        self._helpers.add(helper)
        texts = [self.double(each) if isinstance(each, float) else str(each) for each in arguments]
        return f"{helper}({', '.join(texts)})"

    def maths(self, function: str) -> str:
        """Return the name that a function of math.h has for the type `real`."""
        return function + "f" if self.is_single else function

    def double(self, value: float) -> str:
        """Return a literal for one double."""
        self.constant_bytes += 8
        return repr(float(value))

    def real(self, value: float) -> str:
        """Return a literal of the type `real`."""
        [literal] = self._real_literals(np.array([value]))
        return literal

    def reals(self, name: str, values: Array | Sequence[float]) -> str:
        """Declare an array of `real`, flattened by rows, and return its name."""
        return self._declare("real", name, self._real_literals(np.ravel(values)))

    def doubles(self, name: str, values: Array | Sequence[float]) -> str:
        """Declare an array of doubles, flattened by rows, and return its name."""
        return self._declare("double", name, [self.double(value) for value in np.ravel(values)])

    def counts(self, name: str, values: Array) -> str:
        """Declare an array of the smallest unsigned type that holds the values."""
        largest = int(values.max(initial=0))
        kind, size = (
            ("long", 4) if largest >= 2**16 else ("short", 2) if largest >= 2**8 else ("char", 1)
        )
        self.constant_bytes += size * values.size
        return self._declare(f"unsigned {kind}", name, [str(int(value)) for value in values.flat])

    def codes(self, name: str, values: Sequence[int]) -> str:
        """Declare an array of `long`, and return its name."""
        self.constant_bytes += 8 * len(values)
        return self._declare("long", name, [str(value) for value in values])

    def texts(self, name: str, texts: Sequence[str], is_public: bool = False) -> str:
        """Declare an array of strings in UTF-8, and return its name."""
        literals = [string_literal(text) for text in texts]
        self.constant_bytes += sum(POINTER_BYTES + len(text.encode()) + 1 for text in texts)
        return self._declare("char *const", name, literals, is_public)

    def _real_literals(self, values: Array) -> list[str]:
        if not self.is_single:
            return [self.double(value) for value in values]
        if np.abs(values).max(initial=0) > np.finfo(np.float32).max:
            raise InputError("its weights are too large for single precision. Export it in double.")
        self.constant_bytes += 4 * len(values)
        # The shortest digits that give the same float always have a point or an exponent.
        return [f"{value!s}f" for value in values.astype(np.float32)]

    def _declare(self, kind: str, name: str, literals: list[str], is_public: bool = False) -> str:
        """Add the declaration of a constant array. C has no empty arrays, so one gets a zero."""
        storage = "" if is_public else "static "
        lines = "\n".join(_fill_lines(literals or ["0"]))
        self._arrays.append(f"{storage}const {kind} {name}[] = {{\n{lines}\n}};")
        return name


def _fill_lines(literals: Iterable[str]) -> list[str]:
    """Join literals into indented lines that keep to `LINE_WIDTH`, without breaking any."""
    lines = ["   "]
    for literal in literals:
        if len(lines[-1]) + len(literal) + 2 > LINE_WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {literal},"
    return lines


def string_literal(text: str) -> str:
    """Return a C string that holds the text's UTF-8 bytes, and is itself plain ASCII.

    Raises
    ------
    InputError
        If C cannot hold the text.
    """
    if re.search("[\0\ud800-\udfff]", text) or len(text.encode()) > MAX_LITERAL_BYTES:
        raise InputError(
            f"C cannot hold the label {quoted(text)}, which is too long or is not plain Unicode "
            "text. Rename it in the data, and fit the model again."
        )
    return '"' + "".join(map(_escape_byte, text.encode())) + '"'


def _escape_byte(byte: int) -> str:
    """Escape one byte of a string. A question mark is escaped because two may start a trigraph."""
    character = chr(byte)
    if character in '"\\?':
        return "\\" + character
    return character if " " <= character <= "~" else f"\\{byte:03o}"


def name_in_comment(name: str) -> str:
    """Return a user's name in quotes, in a form that cannot end or disturb a C comment."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)
    return '"' + re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", "\\\\", shown) + '"'


def function(comment: str, signature: str, body: Iterable[str]) -> str:
    """Return the definition of a C function, whose statements are not yet indented."""
    text = textwrap.fill(f"/* {comment} */", LINE_WIDTH, subsequent_indent="   ")
    statements = textwrap.indent("\n".join(body), "    ")
    return f"{text}\n{signature}\n{{\n{statements}\n}}"


class ScalarGraph:
    """Turns the ONNX operators that describe an activation into one C expression.

    So a kind of node is described once, and is then exported in both forms.
    """

    def __init__(self, writer: CWriter) -> None:
        self._writer = writer

    def __call__(self, operator: str, *arguments: Any, **attributes: Any) -> str:
        """Return the C expression for an operator on expressions and numbers."""
        writer = self._writer
        values = [each if isinstance(each, str) else writer.real(each) for each in arguments]
        if operator in _FUNCTIONS:
            return f"{writer.maths(_FUNCTIONS[operator])}({', '.join(values)})"
        if operator == "Sigmoid":
            return f"(1 / (1 + {writer.maths('exp')}(-{values[0]})))"
        if operator not in _EXPRESSIONS:
            raise InputError(f"its nodes use the operator {operator}, which has no form in C yet.")
        return _EXPRESSIONS[operator].format(*values)


_FUNCTIONS = {"Exp": "exp", "Log": "log", "Sin": "sin", "Sqrt": "sqrt", "Tanh": "tanh"}
_EXPRESSIONS = {
    "Identity": "{0}",
    "Cast": "(real){0}",
    "Neg": "(-{0})",
    "Add": "({0} + {1})",
    "Sub": "({0} - {1})",
    "Mul": "({0} * {1})",
    "Div": "({0} / {1})",
    "Greater": "({0} > {1})",
    "Relu": "({0} > 0 ? {0} : 0)",
}
