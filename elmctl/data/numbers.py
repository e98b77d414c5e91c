"""Columns of numbers. A cell that could be misread is an error with its line and column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats
from elmctl.data.notation import MISSING_AMONG_NUMBERS, Number, as_number
from elmctl.data.table import Table
from elmctl.errors import InputError
from elmctl.text import counted, listed, quoted

LARGEST = 1e150  # squares, and sums of them, must stay finite

_EITHER_WAY = {
    r"\d[\s'’]\d": "read spaces or apostrophes as thousands separators",
    r"[-)]$": "read (5) and 5- as negative",
}
_TREATMENTS = {
    "point": {",": "read commas as thousands separators", **_EITHER_WAY},
    "comma": {
        ",": "read a decimal comma",
        r"\.": "read points as thousands separators",
        **_EITHER_WAY,
    },
}


def read_numbers(table: Table, columns: Sequence[int]) -> tuple[dict[int, Floats], str | None]:
    """Each column with NaN for missing cells, and the file's decimal mark if it shows one."""
    plain = {c: values for c in columns if (values := table.plain_numbers(c)) is not None}
    table.load_cells(column for column in columns if column not in plain)
    written = {c: _WrittenColumn(table, c) for c in columns if c not in plain}

    # pandas has read 1.234 under one mark. Where the other is possible, look at the text.
    fractional = [column for column in plain if plain[column].dtype.kind == "f"]
    proven = {column for column in fractional if _sample_proves_mark(table, column)}
    marks = sum((column.marks for column in written.values()), Counter())  # cells that prove each
    marks += Counter({table.parsed_decimal: len(table) * len(proven)})
    stated, usual = table.reading.decimal, _usual_mark(table)
    if table.dialect.delimiter == ";" or "comma" in (*marks, table.parsed_decimal, stated, usual):
        doubtful = [
            c for c in fractional if c not in proven or stated not in ("auto", table.parsed_decimal)
        ]
        table.load_cells(doubtful)
        written |= {column: _WrittenColumn(table, column) for column in doubtful}
        marks = sum((written[column].marks for column in doubtful), marks)

    numbers = {}
    for column in columns:
        values = written[column].values(marks) if column in written else plain[column]
        numbers[column] = _checked(table, column, values.astype(np.float64, copy=False))
    _describe(table, list(written.values()), [c for c in fractional if c not in written])
    return numbers, stated if stated != "auto" else next(iter(marks)) if len(marks) == 1 else None


def _usual_mark(table: Table) -> str | None:
    """The training file's, if this file seems to come from the same program."""
    expectation = table.expectation
    alike = expectation.delimiter == table.dialect.delimiter or table.dialect.width == 1
    return expectation.decimal if alike or expectation.decimal_is_stated else None


def _sample_proves_mark(table: Table, column: int) -> bool:
    numbers = (as_number(row.cells[column]) for row in table.dialect.sample)
    return any(number and number.mark for number in numbers)


def marker_values(words: Sequence[str]) -> list[float]:
    """The numbers among the user's words for a missing cell: -200 must also find -200.0."""
    numbers = filter(None, map(as_number, words))
    return _floats([number.point or number.comma or "" for number in numbers]).tolist()


def _checked(table: Table, column: int, values: Floats) -> Floats:
    if table.reading.missing:
        values = np.where(np.isin(values, marker_values(table.reading.missing)), np.nan, values)
    if np.fmax.reduce(values) > LARGEST or np.fmin.reduce(values) < -LARGEST:
        row, cells = int((np.abs(values) > LARGEST).argmax()), table.cells(column)
        text = quoted(cells.texts[cells.codes[row]])
        message = f"{text} is too large to compute with. Correct it, or list it under data.missing."
        raise table.error(message, row, column)
    return values


def _floats(texts: list[str]) -> Floats:
    """By the routine that reads a plain file, which differs from float() in the last digit."""
    values = pd.to_numeric(np.array(texts, dtype=object), errors="coerce").astype(np.float64)
    for index in np.flatnonzero(np.isnan(values)).tolist():  # missing, or beyond its range
        values[index] = float(texts[index])
    return values


def _describe(table: Table, written: list["_WrittenColumn"], plain: list[int]) -> None:
    treated: dict[str, list[int]] = {}
    if plain and table.parsed_decimal == "comma":
        treated["read a decimal comma"] = plain
    for column in written:
        for treatment in column.treatments:
            treated.setdefault(treatment, []).append(column.index)
    for treatment, columns in treated.items():
        key = " (data.decimal overrides)" * ("comma" in treatment or "point" in treatment)
        table.note(
            f"{treatment} in {listed((quoted(table.names[c]) for c in sorted(columns)), 4)}{key}."
        )


class _WrittenColumn:
    """A column that needs a look at its text. Arrays here have an entry per distinct text."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index, self.cells = table, index, table.cells(index)
        self.treatments: list[str] = []
        missing = MISSING_AMONG_NUMBERS | set(table.reading.missing)
        self.present = ~self.cells.among(missing)
        self.numbers = [None if text in missing else as_number(text) for text in self.cells.texts]
        self.marks = self._tally([number.mark if number else None for number in self.numbers])
        self.marks.pop("", None)

    def values(self, file_marks: Counter[str]) -> Floats:
        self._refuse_words()
        mark = self._decimal_mark(file_marks)
        texts = [(getattr(number, mark) if number else "nan") for number in self.numbers]
        if None in texts:
            fault = (
                f"does not fit the decimal {mark} of this column. Correct it, or set data.decimal."
            )
            raise self._error(np.array([text is None for text in texts]), fault)
        values = _floats(texts)
        self._check_units(values)
        texts = [
            text for text, number in zip(self.cells.texts, self.numbers, strict=True) if number
        ]
        for pattern, treatment in _TREATMENTS[mark].items():
            if any(map(re.compile(pattern).search, texts)):
                self.treatments.append(treatment)
        return values[self.cells.codes]

    def _tally(self, keys: Sequence[str | None]) -> Counter[str]:
        """How many cells that are present have each key."""
        tally: Counter[str] = Counter()
        for key, count, present in zip(keys, self.cells.counts.tolist(), self.present, strict=True):
            if present:
                tally[key or ""] += count
        return tally

    def _flags(self, test: Callable[[Number], object]) -> Bools:
        return np.array([bool(number and test(number)) for number in self.numbers])

    def _error(self, flagged: Bools, fault: str) -> InputError:
        row = self.cells.first_row(flagged)
        others = int(self.cells.counts[flagged].sum()) - 1
        more = f" (and {counted(others, 'more cell')})" if others else ""
        text = quoted(self.cells.texts[self.cells.codes[row]])
        return self.table.error(f"{text}{more} {fault}", row, self.index)

    def _refuse_words(self) -> None:
        """A word after the digits is a unit only where it is the column's usual one."""
        words = self._tally([number.word if number else None for number in self.numbers])
        usual = max(words, key=lambda word: (words[word], not word), default="")
        if (wrong := self.present & ~self._flags(lambda n: n.word in ("", usual))).any():
            raise self._error(
                wrong,
                "is not a number. Correct it, or list it under data.missing. data.skip_lines "
                "ignores a line, and data.categorical takes a column as labels.",
            )

    def _decimal_mark(self, file_marks: Counter[str]) -> str:
        table = self.table
        if table.reading.decimal != "auto":
            return table.reading.decimal
        ambiguous = self._flags(lambda n: n.point and n.comma and n.point != n.comma)
        if not ambiguous.any() or len(self.marks) == 2:
            return max(self.marks, key=lambda mark: self.marks[mark], default="point")
        # One stray 2,5 must not turn a column of 1.234 into thousands.
        proof = self.marks or file_marks
        if len(proof) == 1:
            ((mark, cells),) = proof.items()
            if 3 * cells >= self.cells.counts[ambiguous].sum() or (
                mark == "point" and self._no_commas()
            ):
                return mark
        if not file_marks and (usual := _usual_mark(table)):
            return usual
        # With a decimal comma, the file would have had semicolons.
        if table.dialect.delimiter == "," and not (
            self.marks["comma"] or set(file_marks) == {"comma"}
        ):
            return "point"
        raise self._error(
            ambiguous,
            "can be read with a decimal point or a decimal comma, a thousand times apart. "
            "Set data.decimal to point or comma.",
        )

    def _no_commas(self) -> bool:
        return not any("," in text for text in self.cells.texts)

    def _check_units(self, values: Floats) -> None:
        units = self._tally(
            [(number.unit or number.word) if number else None for number in self.numbers]
        )
        units.pop("", None)
        if not units:
            return
        usual = units.most_common(1)[0][0]
        if len(units) > 1:
            other = self._flags(lambda n: (n.unit or n.word) not in ("", usual))
            raise self._error(other, f"is not in {quoted(usual)} like the others. Convert it.")
        bare = self._flags(lambda n: not n.unit) & (values != 0)
        if usual == "%" and bare.any() and np.abs(values[bare]).max() <= 1:
            fault = (
                "has no % sign like the others, so it may be a share or a percentage. "
                "Write all alike."
            )
            raise self._error(bare, fault)
        if 10 * units[usual] < self.cells.counts[bare].sum() and usual == "%":
            raise self._error(
                self._flags(lambda n: n.unit),
                "is a percentage among plain numbers. Write all alike.",
            )
        self.table.units[self.index] = usual
        self.treatments.append(
            f"dropped the unit {quoted(usual)}" + " (12% is read as 12)" * (usual == "%")
        )
