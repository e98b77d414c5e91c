"""A column of numbers that needs a look at its text: units, separators, stray words."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats, Ints
from elmctl.errors import InputError
from elmctl.storage.paged import PagedArray, count_where, first_where
from elmctl.storage.statistics import extremes
from elmctl.tables.cells import Cells
from elmctl.tables.formats.text.pandas_parser import DROPS_DIGITS, MANY_ZEROS
from elmctl.tables.notation import (
    MISSING_AMONG_NUMBERS,
    MULTIPLIERS,
    Number,
    as_quantity,
    is_filler,
    singular,
)
from elmctl.tables.table import Table
from elmctl.text import other_cells, quoted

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


class _Form(NamedTuple):
    """All that is judged of a cell. However long a column is, it has few of these."""

    present: bool
    number: bool = False
    mark: str = ""  # the decimal mark that it proves
    ambiguous: bool = False  # it is another number under each mark
    unit: str = ""
    word: str = ""

    @classmethod
    def of(cls, n: Number | None, present: bool) -> "_Form":
        if n is None:
            return cls(present)
        mark = n.mark or ""
        return cls(True, True, mark, not mark and n.point != n.comma, n.unit, singular(n.word))


def usual_mark(table: Table) -> str | None:
    """The training file's, if this file seems to come from the same program."""
    hints = table.hints
    alike = hints.delimiter == table.layout.delimiter or table.layout.width == 1
    return hints.decimal if alike or hints.decimal_is_stated else None


def floats(texts: list[str | None]) -> Floats:
    """By the routine that reads a plain file, which differs from float() in the last digit."""
    cells = np.array(texts, dtype=object)
    values = pd.to_numeric(cells, errors="coerce").astype(np.float64)
    doubtful = np.isnan(values) & pd.notna(cells)  # beyond its range
    if DROPS_DIGITS:
        doubtful |= np.array([MANY_ZEROS in (text or "") for text in texts], dtype=bool)
    for index in np.flatnonzero(doubtful).tolist():
        values[index] = float(cells[index])
    return values


class FormattedNumbers:
    """Is read under both decimal marks at once, since the whole file has a say in which holds."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index = table, index
        self.treatments: list[str] = []
        self._forms: dict[_Form, int] = {}
        self._counts: Counter[int] = Counter()  # of cells, by form
        self._form_of_row = PagedArray(table.text_store)
        self._values = {mark: PagedArray(table.text_store) for mark in _TREATMENTS}
        self._patterns: set[str] = set()  # of the treatments, those that some number shows
        self._filler = ""
        for cells in table.cells(index):
            self._add(cells)
        self.marks = self._tally(lambda form: form.mark)
        self.marks.pop("", None)

    def values(self, file_marks: Counter[str]) -> PagedArray:
        self._refuse_words()
        mark = self._decimal_mark(file_marks)
        if (misfits := self._flags(lambda form: form.mark not in ("", mark))).any():
            fault = (
                f"does not fit the decimal {mark} of this column. Correct it, or set data.decimal."
            )
            raise self._error(misfits, fault)
        self._check_units(self._values[mark])
        if self._filler:
            self.treatments.append(f"took {quoted(self._filler)} for a missing cell")
        self.treatments += [what for p, what in _TREATMENTS[mark].items() if p in self._patterns]
        return PagedArray(self.table.store, self._values[mark].pages())

    def _add(self, cells: Cells) -> None:
        missing = MISSING_AMONG_NUMBERS | set(self.table.reading.missing)
        numbers = [None if text in missing else as_quantity(text) for text in cells.texts]
        words = (text for text, number in zip(cells.texts, numbers, strict=True) if not number)
        if fillers := sorted(filter(is_filler, set(words) - missing)):
            missing |= set(fillers)
            self._filler = self._filler or fillers[0]
        forms = map(_Form.of, numbers, (~cells.among(missing)).tolist())
        codes = np.array(
            [self._forms.setdefault(form, len(self._forms)) for form in forms], np.int32
        )
        self._form_of_row.append(by_row := codes[cells.codes])
        self._counts.update(dict(enumerate(np.bincount(by_row).tolist())))
        for mark, values in self._values.items():
            values.append(floats([getattr(number, mark, None) for number in numbers])[cells.codes])
        texts = [text for text, number in zip(cells.texts, numbers, strict=True) if number]
        unseen = _TREATMENTS["comma"].keys() - self._patterns
        self._patterns.update(p for p in unseen if any(map(re.compile(p).search, texts)))

    def _tally(self, key: Callable[[_Form], str]) -> Counter[str]:
        """How many cells that are present have each key."""
        tally: Counter[str] = Counter()
        for form, code in self._forms.items():
            if form.present:
                tally[key(form)] += self._counts[code]
        return tally

    def _flags(self, test: Callable[[_Form], object]) -> Bools:
        """By form."""
        return np.array([bool(test(form)) for form in self._forms])

    def _cells(self, flagged: Bools) -> int:
        return sum(self._counts[code] for code in np.flatnonzero(flagged).tolist())

    def _error(self, flagged: Bools, fault: str) -> InputError:
        return self._error_at(
            first_where(self._form_of_row, flagged.__getitem__) or 0, self._cells(flagged), fault
        )

    def _error_at(self, row: int, cells: int, fault: str) -> InputError:
        more = other_cells(cells)
        text = quoted(self.table.text_at(row, self.index))
        return self.table.error(f"{text}{more} {fault}", row, self.index)

    def _refuse_words(self) -> None:
        """A word after the digits is a unit only where it is the column's usual one."""
        words = self._tally(lambda form: form.word)
        usual = max(words, key=lambda word: (words[word], not word), default="")
        if (wrong := self._flags(lambda form: form.present and not form.number)).any():
            raise self._error(
                wrong,
                "is not a number. Correct it, or list it under data.missing. data.skip_lines "
                "ignores a line, and data.categorical takes a column as labels.",
            )
        # 950 among 300K is not 950K, as 5 among 4 kg is 5 kg.
        alike = {usual, "+"} if usual in MULTIPLIERS else {usual, "+", ""}
        if (wrong := self._flags(lambda form: form.present and form.word not in alike)).any():
            others = f"in {quoted(usual)}" if usual.strip("+") else "a plain number"
            raise self._error(
                wrong,
                f"is not {others} like the others. Write all in one unit, or list it under "
                "data.missing. data.drop leaves a column out, and data.categorical takes it as "
                "labels.",
            )

    def _decimal_mark(self, file_marks: Counter[str]) -> str:
        table = self.table
        if table.reading.decimal != "auto":
            return table.reading.decimal
        ambiguous = self._flags(lambda form: form.ambiguous)
        if not ambiguous.any() or len(self.marks) == 2:
            return max(self.marks, key=lambda mark: self.marks[mark], default="point")
        # One stray 2,5 must not turn a column of 1.234 into thousands.
        proof = self.marks or file_marks
        if len(proof) == 1:
            ((mark, cells),) = proof.items()
            if 3 * cells >= self._cells(ambiguous) or (
                mark == "point" and "," not in self._patterns
            ):
                return mark
        if not file_marks and (usual := usual_mark(table)):
            return usual
        # With a decimal comma, the file would have had semicolons.
        if table.layout.delimiter in (",", None) and not (
            self.marks["comma"] or set(file_marks) == {"comma"}
        ):
            return "point"
        raise self._error(
            ambiguous,
            "can be read with a decimal point or a decimal comma, a thousand times apart. "
            "Set data.decimal to point or comma.",
        )

    def _check_units(self, values: PagedArray) -> None:
        units = self._tally(lambda form: form.unit or form.word)
        units.pop("", None)
        if units.pop("+", None):
            self.treatments.append("read a bound such as 3+ as 3")
        if not units:
            return
        usual = units.most_common(1)[0][0]
        if len(units) > 1:
            other = self._flags(lambda form: (form.unit or form.word) not in ("", "+", usual))
            raise self._error(other, f"is not in {quoted(usual)} like the others. Convert it.")
        if usual == "%":
            self._check_percentages(values, units[usual])
        self.table.units[self.index] = usual
        example = " (12% is read as 12)" if usual == "%" else ""
        self.treatments.append(f"dropped the unit {quoted(usual)}{example}")

    def _check_percentages(self, values: PagedArray, signed: int) -> None:
        without_sign = self._flags(lambda form: form.number and not form.unit)
        pairs: Iterator[tuple[Floats, Ints]] = zip(
            values.pages(), self._form_of_row.pages(), strict=True
        )
        sizes = PagedArray(
            self.table.text_store, (np.where(without_sign[f], np.abs(v), 0) for v, f in pairs)
        )
        bare = count_where(sizes, lambda size: size > 0)  # zero is zero either way
        if bare and extremes(sizes)[1] <= 1:
            fault = (
                "has no % sign like the others, so it may be a share or a percentage. "
                "Write all alike."
            )
            raise self._error_at(first_where(sizes, lambda size: size > 0) or 0, bare, fault)
        if 10 * signed < bare:
            raise self._error(
                self._flags(lambda form: form.unit),
                "is a percentage among plain numbers. Write all alike.",
            )
