"""Reading a column of numbers from its text, which may have units, separators and stray words.

The decimal mark is "point" or "comma". A cell "proves" a mark if only that mark can read it: `2,5`
proves the comma, while `1,234` is ambiguous and `12` is the same under both.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.columns.multipliers import (
    IN_FULL,
    SAME_SCALE_FACTOR,
    LearntScale,
    power_of_ten,
    powers_of_ten,
    shift_decimal_point,
)
from elmctl.errors import InputError
from elmctl.storage.paged import PagedArray, count_where, first_where
from elmctl.storage.statistics import min_and_max
from elmctl.tables.cells import Cells
from elmctl.tables.formats.text.pandas_parser import LONG_ZERO_RUN, PANDAS_DROPS_DIGITS
from elmctl.tables.notation import (
    MISSING_AMONG_NUMBERS,
    WrittenNumber,
    as_quantity,
    is_currency,
    is_filler,
    singular_unit,
)
from elmctl.tables.table import Table
from elmctl.text import more_cells_suffix, quoted

# If the text of some number matches one of these patterns, a note tells the user how it was read.
_TREATMENTS_UNDER_BOTH_MARKS = {
    r"\d[\s'’]\d": "read spaces or apostrophes as thousands separators",
    r"[-)]$": "read (5) and 5- as negative",
}
_TREATMENTS_BY_MARK = {
    "point": {",": "read commas as thousands separators", **_TREATMENTS_UNDER_BOTH_MARKS},
    "comma": {
        ",": "read a decimal comma",
        r"\.": "read points as thousands separators",
        **_TREATMENTS_UNDER_BOTH_MARKS,
    },
}
_ALL_PATTERNS = {*_TREATMENTS_BY_MARK["point"], *_TREATMENTS_BY_MARK["comma"]}

# One cell that proves a decimal mark can settle this many ambiguous cells.
_MAX_AMBIGUOUS_PER_PROOF = 3
# With more bare numbers than this for each one with a % sign, the sign is the odd one out.
_MAX_BARE_PER_PERCENTAGE = 10
# If all numbers before a B are whole and one is this large, as in 512B, they may count bytes.
_MIN_BYTE_COUNT = 100


class _CellForm(NamedTuple):
    """How a cell is written, apart from its value: `2,5 kg` and `7,25 kg` have the same form.

    Even a long column has only a few forms, so the checks look at each form instead of each cell.
    """

    is_present: bool  # false for a missing cell
    is_number: bool = False
    mark: str = ""  # the decimal mark that the cell proves, if any
    is_ambiguous: bool = False  # each mark reads it as a different number, as with 1,234
    unit: str = ""  # a sign such as % or $
    word: str = ""  # what follows the digits in 5 kg, 300K or 3+

    @classmethod
    def from_number(cls, number: WrittenNumber | None, is_present: bool) -> "_CellForm":
        """Return the form of a parsed cell. `number` is None if it is missing or no number."""
        if number is None:
            return cls(is_present)
        return cls(
            is_present=True,
            is_number=True,
            mark=number.proven_mark or "",
            is_ambiguous=not number.proven_mark and number.point != number.comma,
            unit=number.unit,
            word=singular_unit(number.word),
        )


def training_decimal_mark(table: Table) -> str | None:
    """Return the training file's decimal mark, if it is likely to hold for this later file too.

    It is if the user stated it, or if both files have the same delimiter and so seem to come from
    the same program. A file of one column has no delimiter that could differ.
    """
    hints = table.hints
    same_dialect = hints.delimiter == table.layout.delimiter or table.layout.width == 1
    return hints.decimal if same_dialect or hints.decimal_is_stated else None


def parse_floats(texts: list[str | None]) -> Floats:
    """Convert texts such as "-12.5" to floats, and None to NaN.

    This uses pandas, which also reads plain columns, so that a number has the same value in both
    kinds of column. Python's `float` can differ from it in the last digit, and is used only where
    pandas fails: beyond its range, and where some versions drop the digits after many zeros.
    """
    cells = np.array(texts, dtype=object)
    values = pd.to_numeric(cells, errors="coerce").astype(np.float64)
    needs_python = np.isnan(values) & pd.notna(cells)
    if PANDAS_DROPS_DIGITS:
        needs_python |= np.array([LONG_ZERO_RUN in (text or "") for text in texts], dtype=bool)
    for index in np.flatnonzero(needs_python).tolist():
        values[index] = float(cells[index])
    return values


class FormattedNumbers:
    """A reader for one column of numbers that are written like `1.234,5`, `$12` or `5 kg`.

    The constructor parses the column under both decimal marks, because the file's other columns
    may be needed to choose between them. `values` then makes that choice and checks the cells.

    Attributes
    ----------
    index
        The column's position in the table.
    mark_counts
        How many of the column's cells prove each decimal mark.
    treatments
        Phrases for the user on how the text was read, such as "dropped the unit 'kg'". They are
        filled in by `values`.
    """

    def __init__(self, table: Table, index: int) -> None:
        self.table = table
        self.index = index
        self.treatments: list[str] = []
        self._code_by_form: dict[_CellForm, int] = {}  # codes count up from 0
        self._cell_count_by_code: Counter[int] = Counter()
        self._code_by_row = PagedArray(table.text_store)
        self._values_by_mark = {mark: PagedArray(table.text_store) for mark in _TREATMENTS_BY_MARK}
        self._seen_patterns: set[str] = set()  # those of _ALL_PATTERNS that some number matches
        self._first_filler = ""  # a cell such as ***, which counts as missing
        for cells in table.cells(index):
            self._add_chunk(cells)
        self.mark_counts = self._count_cells_by(lambda form: form.mark)
        self.mark_counts.pop("", None)

    def values(self, file_mark_counts: Counter[str], learnt: LearntScale | None) -> PagedArray:
        """Choose the decimal mark, check the cells, and return the numbers with NaN where missing.

        `file_mark_counts` says how many cells prove each mark in all the file's number columns. In
        a later file, `learnt` is what the model knows of the column. An `InputError` is raised for
        a cell that is no number, or has another mark or unit.
        """
        self._refuse_non_numbers()
        powers = self._find_multipliers(learnt)
        if not powers:
            self._refuse_odd_words(allow_bare=True)
        mark = self._choose_decimal_mark(file_mark_counts)
        has_other_mark = self._form_mask(lambda form: form.mark not in ("", mark))
        if has_other_mark.any():
            fault = (
                f"does not fit the decimal {mark} of this column. Correct it, or set data.decimal."
            )
            raise self._error_for_forms(has_other_mark, fault)
        values = self._values_by_mark[mark]
        is_converted = False
        if powers:
            multiplier = self._choose_multiplier(values, powers, learnt)
            self.table.multipliers[self.index] = multiplier
            is_converted = set(powers) != {multiplier} or self._largest(values, "") > 0
            if is_converted:
                values = self._convert_to_multiplier(values, powers, multiplier)
        self._settle_unit(values, count_words=not is_converted)
        if self._first_filler:
            self.treatments.append(f"took {quoted(self._first_filler)} for a missing cell")
        for pattern, treatment in _TREATMENTS_BY_MARK[mark].items():
            if pattern in self._seen_patterns:
                self.treatments.append(treatment)
        # The values are copied, since the text store does not outlive the table.
        return PagedArray(self.table.store, values.pages())

    def _add_chunk(self, cells: Cells) -> None:
        """Parse the next chunk of rows, and record each row's form and its value under each mark.

        Each distinct text is parsed once. Indexing by `cells.codes` spreads the results over rows.
        """
        missing = MISSING_AMONG_NUMBERS | set(self.table.reading.missing)
        numbers = [None if text in missing else as_quantity(text) for text in cells.texts]
        number_texts = [text for text, number in zip(cells.texts, numbers, strict=True) if number]

        # A filler is what a program prints where it has no number to show, such as *** or ####.
        words = {text for text, number in zip(cells.texts, numbers, strict=True) if not number}
        fillers = sorted(filter(is_filler, words - missing))
        if fillers:
            missing |= set(fillers)
            self._first_filler = self._first_filler or fillers[0]

        is_present = (~cells.texts_among(missing)).tolist()
        forms = map(_CellForm.from_number, numbers, is_present)
        form_codes = [self._code_by_form.setdefault(f, len(self._code_by_form)) for f in forms]
        code_by_row = np.array(form_codes, np.int32)[cells.codes]
        self._code_by_row.append(code_by_row)
        self._cell_count_by_code.update(dict(enumerate(np.bincount(code_by_row).tolist())))

        for mark, values in self._values_by_mark.items():
            # A parsed number has its plain digits in the fields `point` and `comma`.
            digits = [getattr(number, mark, None) for number in numbers]
            values.append(parse_floats(digits)[cells.codes])

        for pattern in _ALL_PATTERNS - self._seen_patterns:
            if any(map(re.compile(pattern).search, number_texts)):
                self._seen_patterns.add(pattern)

    def _count_cells_by(self, key: Callable[[_CellForm], str]) -> Counter[str]:
        """Count the column's non-missing cells by one feature of how they are written.

        With the unit as the key, the result might be {"%": 98, "": 2}.
        """
        counts: Counter[str] = Counter()
        for form, code in self._code_by_form.items():
            if form.is_present:
                counts[key(form)] += self._cell_count_by_code[code]
        return counts

    def _form_mask(self, test: Callable[[_CellForm], bool]) -> Bools:
        """Apply `test` to each way of writing a cell that the column has, in order of form code."""
        return np.array([test(form) for form in self._code_by_form])

    def _count_cells(self, form_mask: Bools) -> int:
        """Count the column's cells that are written in one of the forms that the mask selects."""
        return sum(self._cell_count_by_code[code] for code in np.flatnonzero(form_mask).tolist())

    def _error_for_forms(self, form_mask: Bools, fault: str) -> InputError:
        """Return an error at the first cell that is written in a form that the mask selects."""
        first_row = first_where(self._code_by_row, lambda codes: form_mask[codes]) or 0
        return self._error_at_row(first_row, self._count_cells(form_mask), fault)

    def _error_at_row(self, row: int, faulty_cells: int, fault: str) -> InputError:
        """Return an error that quotes this row's cell, and says how many others share its fault."""
        text = quoted(self.table.text_at(row, self.index))
        return self.table.error(f"{text}{more_cells_suffix(faulty_cells)} {fault}", row, self.index)

    def _refuse_non_numbers(self) -> None:
        """Raise an error for a cell that is neither missing nor a number."""
        is_no_number = self._form_mask(lambda form: form.is_present and not form.is_number)
        if is_no_number.any():
            raise self._error_for_forms(
                is_no_number,
                "is not a number. Correct it, or list it under data.missing. data.skip_lines "
                "ignores a line, and data.categorical takes a column as labels.",
            )

    def _refuse_odd_words(self, allow_bare: bool) -> None:
        """Raise an error for a cell that has an unusual word after its digits.

        Such a word counts as a unit only if it is the column's commonest. So `5 kg` is accepted
        among `4 kg` and `6 kg`, but not among `4` and `6`, where it may be a typo. With
        `allow_bare`, a bare `5` is accepted among them too.
        """
        word_counts = self._count_cells_by(lambda form: form.word)
        # In a tie, having no word wins.
        commonest = max(word_counts, key=lambda word: (word_counts[word], not word), default="")
        allowed = {commonest, "+"}
        if allow_bare:
            allowed.add("")
        has_odd_word = self._form_mask(lambda form: form.is_present and form.word not in allowed)
        if has_odd_word.any():
            expected = f"in {quoted(commonest)}" if commonest.strip("+") else "a plain number"
            raise self._error_for_forms(
                has_odd_word,
                f"is not {expected} like the others. Write all in one unit, or list it under "
                "data.missing. data.drop leaves a column out, and data.categorical takes it as "
                "labels.",
            )

    def _find_multipliers(self, learnt: LearntScale | None) -> dict[str, int]:
        """Return the power of ten of each word in the column, if they are all multipliers."""
        words = self._count_cells_by(lambda form: form.word).keys() - {"", "+"}
        is_money = any(is_currency(form.unit) for form in self._code_by_form)
        # A model that counts in K may have learnt kelvins, so that is no sign of an amount.
        is_learnt_amount = learnt is not None and (
            learnt.multiplier == IN_FULL or is_currency(learnt.unit)
        )
        has_other_unit = learnt is not None and learnt.unit and learnt.multiplier is None
        if has_other_unit and not is_learnt_amount:
            return {}
        return powers_of_ten(words, is_money or is_learnt_amount)

    def _choose_multiplier(
        self, values: PagedArray, powers: dict[str, int], learnt: LearntScale | None
    ) -> str:
        """Return the multiplier in which to count the column, or `IN_FULL`.

        `values` are the numbers as they are written, and `powers` has the column's multipliers. An
        `InputError` is raised if the cells leave their size in doubt.
        """
        if learnt is not None and learnt.multiplier == IN_FULL:
            return IN_FULL
        largest_bare = self._largest(values, "")
        if self._size_is_doubtful(values, powers, largest_bare):
            self._refuse_odd_words(allow_bare=False)
        if learnt is not None and learnt.multiplier is not None:
            return learnt.multiplier
        if len(powers) > 1 or largest_bare > 0:
            if learnt is not None and learnt.may_lack_record:
                # The model may count in one of these multipliers, and nothing says in which.
                self._refuse_odd_words(allow_bare=False)
            return IN_FULL

        ((word, power),) = powers.items()
        if learnt is None:
            return word
        if learnt.suggests_full_numbers(self._largest(values, word), power):
            return IN_FULL
        self.treatments.append(f"read 5{word} as 5, as the model knows of no {word}")
        return word

    def _size_is_doubtful(
        self, values: PagedArray, powers: dict[str, int], largest_bare: float
    ) -> bool:
        """Return whether a mix of multipliers and bare numbers could be read in another way.

        `950` beside `1.2K` is 950, as the two nearly meet. Beside nothing below `300K` it may have
        lost its K, and `12K` among numbers below 50 may be a typo. Beside `4K`, `512B` may be a
        number of bytes.
        """
        if len(set(powers.values())) == 1:
            smallest = min(min_and_max(self._magnitudes(values, word))[0] for word in powers)
            in_full = smallest * 10 ** max(powers.values())
            return 0 < SAME_SCALE_FACTOR * largest_bare < in_full
        if "B" not in powers or any(form.unit for form in self._code_by_form):
            return False
        has_fractions = count_where(self._magnitudes(values, "B"), lambda page: page % 1 > 0) > 0
        return not has_fractions and self._largest(values, "B") >= _MIN_BYTE_COUNT

    def _magnitudes(self, values: PagedArray, word: str) -> PagedArray:
        """Return the magnitudes of the numbers that this word follows, and NaN in other rows."""
        has_word = self._form_mask(lambda form: form.word.strip("+") == word)
        pairs = zip(values.pages(), self._code_by_row.pages(), strict=True)
        pages = (np.where(has_word[codes], np.abs(page), np.nan) for page, codes in pairs)
        return PagedArray(self.table.text_store, pages)

    def _largest(self, values: PagedArray, word: str) -> float:
        """Return the largest magnitude among the numbers that this word follows, or 0 if none."""
        return float(np.fmax(min_and_max(self._magnitudes(values, word))[1], 0))

    def _convert_to_multiplier(
        self, values: PagedArray, powers: dict[str, int], multiplier: str
    ) -> PagedArray:
        """Return the values counted in one multiplier, and record that as a treatment."""
        base = power_of_ten(multiplier)
        places = np.array([powers.get(form.word, 0) - base for form in self._code_by_form], float)
        examples = (
            f"1{word} as {10 ** (powers[word] - base):,}{multiplier}"
            for word in sorted(powers, key=lambda word: (powers[word], word))
            if word != multiplier
        )
        self.treatments.append(f"read {' and '.join(examples) or f'{10**base} as 1{multiplier}'}")
        pairs = zip(values.pages(), self._code_by_row.pages(), strict=True)
        pages = (shift_decimal_point(page, places[codes]) for page, codes in pairs)
        return PagedArray(self.table.text_store, pages)

    def _choose_decimal_mark(self, file_mark_counts: Counter[str]) -> str:
        """Return "point" or "comma" as the column's decimal mark, or raise if it stays ambiguous.

        The choice matters for a cell such as `1,234`, which is either 1234 or 1.234. The evidence
        is taken in this order: the config, cells of this column that only one mark can read (such
        as `2,5`), such cells in the whole file (`file_mark_counts`), the training file's mark, and
        the delimiter.
        """
        table = self.table
        if table.reading.decimal != "auto":
            return table.reading.decimal

        is_ambiguous = self._form_mask(lambda form: form.is_ambiguous)
        if not is_ambiguous.any() or len(self.mark_counts) == 2:
            # The majority wins. If the column has both marks, the caller refuses the minority.
            return max(self.mark_counts, key=lambda mark: self.mark_counts[mark], default="point")

        evidence = self.mark_counts or file_mark_counts
        if len(evidence) == 1:
            ((mark, proof_count),) = evidence.items()
            # One stray 2,5 must not turn a column of cells like 1.234 into thousands.
            is_enough = _MAX_AMBIGUOUS_PER_PROOF * proof_count >= self._count_cells(is_ambiguous)
            has_only_points = mark == "point" and "," not in self._seen_patterns
            if is_enough or has_only_points:
                return mark

        training_mark = training_decimal_mark(table)
        if training_mark and not file_mark_counts:
            return training_mark

        # A file with decimal commas would have had semicolons between its cells.
        cells_suggest_comma = self.mark_counts["comma"] > 0 or set(file_mark_counts) == {"comma"}
        if table.layout.delimiter in (",", None) and not cells_suggest_comma:
            return "point"
        raise self._error_for_forms(
            is_ambiguous,
            "can be read with a decimal point or a decimal comma, a thousand times apart. "
            "Set data.decimal to point or comma.",
        )

    def _settle_unit(self, values: PagedArray, count_words: bool) -> None:
        """Record the column's unit, such as kg or %, in `table.units`. Refuse a mix of units.

        `count_words` is false if the words after the numbers were multipliers and are applied.
        """

        def unit_of(form: _CellForm) -> str:
            return form.unit or (form.word if count_words or form.word == "+" else "")

        unit_counts = self._count_cells_by(unit_of)
        unit_counts.pop("", None)
        open_bound_count = unit_counts.pop("+", 0)
        if open_bound_count:
            self.treatments.append("read a bound such as 3+ as 3")
        if not unit_counts:
            return
        unit, cell_count = unit_counts.most_common(1)[0]
        if len(unit_counts) > 1:
            differs = self._form_mask(lambda form: unit_of(form) not in ("", "+", unit))
            fault = f"is not in {quoted(unit)} like the others. Convert it."
            raise self._error_for_forms(differs, fault)
        if unit == "%":
            self._check_percentages(values, cell_count)
        self.table.units[self.index] = unit
        example = " (12% is read as 12)" if unit == "%" else ""
        self.treatments.append(f"dropped the unit {quoted(unit)}{example}")

    def _check_percentages(self, values: PagedArray, percentage_count: int) -> None:
        """Refuse a column that mixes percentages and bare numbers in a way that could be misread.

        A bare `15` among `12%` and `20%` is accepted as 15%. But if no bare number exceeds 1, then
        `0.15` may mean either 15% or 0.15%. A rare `12%` among bare numbers is refused too.
        `percentage_count` is the number of cells with a % sign.
        """
        is_bare = self._form_mask(lambda form: form.is_number and not form.unit)
        page_pairs: Iterator[tuple[Floats, Ints]] = zip(
            values.pages(), self._code_by_row.pages(), strict=True
        )
        bare_magnitudes = PagedArray(
            self.table.text_store,
            (np.where(is_bare[codes], np.abs(page), 0) for page, codes in page_pairs),
        )
        # A bare zero does not count, since it is the same as a share and as a percentage.
        bare_count = count_where(bare_magnitudes, lambda page: page > 0)
        if bare_count and min_and_max(bare_magnitudes)[1] <= 1:
            first_row = first_where(bare_magnitudes, lambda page: page > 0) or 0
            fault = (
                "has no % sign like the others, so it may be a share or a percentage. "
                "Write all alike."
            )
            raise self._error_at_row(first_row, bare_count, fault)
        if bare_count > _MAX_BARE_PER_PERCENTAGE * percentage_count:
            raise self._error_for_forms(
                self._form_mask(lambda form: bool(form.unit)),
                "is a percentage among plain numbers. Write all alike.",
            )
