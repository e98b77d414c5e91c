"""Reading columns of numbers. A cell that could be misread is an error with its line and column.

A column is "plain" if the file's parser has already read all of it as numbers. Any other column is
"formatted", as with `1,200 kg`, and is read from its text by `FormattedNumbers`.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from elmctl.data.columns.formatted_numbers import (
    FormattedNumbers,
    parse_floats,
    training_decimal_mark,
)
from elmctl.data.columns.multipliers import LearntScale
from elmctl.storage.paged import Paged, first_where, transform_rows
from elmctl.storage.statistics import min_and_max
from elmctl.tables.notation import as_number
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

# Larger numbers are refused, because their squares and sums of squares must stay finite.
MAX_MAGNITUDE = 1e150


def read_numbers(
    table: Table, columns: Sequence[int], learnt: Mapping[int, LearntScale] | None = None
) -> tuple[dict[int, Paged], str | None]:
    """Read the columns at these indices as numbers, with NaN for missing cells.

    They are read together because they share the evidence for the decimal mark: `2,5` in one column
    shows that `1.234` in another means 1234. For a later file, `learnt` has what the model knows of
    each column, so that `300K` gets the size that it would have had in training.

    Returns
    -------
    numbers
        The values of each column, by its index.
    decimal_mark
        "point" or "comma" if the config states it or the cells prove only that one, or else None.

    Raises
    ------
    InputError
        If a cell is no number, is ambiguous, or is too large.
    """
    plain = {}
    for column in columns:
        parsed = table.plain_numbers(column)
        if parsed is not None:
            plain[column] = parsed
    table.load_cells(column for column in columns if column not in plain)
    formatted = {c: FormattedNumbers(table, c) for c in columns if c not in plain}

    # Count the cells that prove each decimal mark. If the first rows of a plain column prove one,
    # all its cells count for the mark that it was parsed with.
    fractional = [column for column in plain if column in table.parsed_float_columns]
    proven = {column for column in fractional if _first_rows_prove_mark(table, column)}
    mark_counts = sum((reader.mark_counts for reader in formatted.values()), Counter())
    mark_counts += Counter({table.layout.decimal: len(table) * len(proven)})

    # The parser has read 1.234 under one mark. Where the other is possible, go back to the text.
    stated_mark = table.reading.decimal
    if _may_have_decimal_comma(table, mark_counts):
        parser_is_overruled = stated_mark not in ("auto", table.layout.decimal)
        doubtful = [c for c in fractional if c not in proven or parser_is_overruled]
        table.load_cells(doubtful)
        for column in doubtful:
            formatted[column] = FormattedNumbers(table, column)
            mark_counts += formatted[column].mark_counts

    numbers = {}
    for column in columns:
        scale = learnt.get(column) if learnt else None
        values = (
            formatted[column].values(mark_counts, scale) if column in formatted else plain[column]
        )
        numbers[column] = mask_missing_codes(values, table.reading.missing)
        _refuse_huge_numbers(table, column, numbers[column])
    _note_treatments(table, list(formatted.values()), [c for c in fractional if c not in formatted])

    if stated_mark != "auto":
        return numbers, stated_mark
    proven_mark = next(iter(mark_counts)) if len(mark_counts) == 1 else None
    return numbers, proven_mark


def read_number_column(table: Table, column: int, learnt: LearntScale | None = None) -> Paged:
    """Read one column as numbers, taking no evidence for the decimal mark from other columns."""
    numbers, _ = read_numbers(table, [column], {column: learnt} if learnt else None)
    return numbers[column]


def _first_rows_prove_mark(table: Table, column: int) -> bool:
    """Return whether a cell in the first rows can be read under only one decimal mark.

    `0.5` proves a decimal point. `1.234` proves nothing, since the point may separate thousands.
    """
    numbers = (as_number(row[column]) for row in table.layout.sample)
    return any(number is not None and number.proven_mark is not None for number in numbers)


def _may_have_decimal_comma(table: Table, mark_counts: Counter[str]) -> bool:
    """Return whether anything suggests that the file writes 2.5 as `2,5`.

    The signs are semicolons between the cells, cells that prove a comma (`mark_counts`), and a
    comma as the mark of the parser, the config or the training file.
    """
    marks = (
        *mark_counts,
        table.layout.decimal,
        table.reading.decimal,
        training_decimal_mark(table),
    )
    return table.layout.delimiter == ";" or "comma" in marks


def missing_code_values(words: Sequence[str]) -> list[float]:
    """Return the values of those words under `data.missing` that are numbers.

    For example, ["-200", "n/a"] gives [-200.0]. Comparing by value also finds `-200.00`.
    """
    numbers = filter(None, map(as_number, words))
    return parse_floats([number.point or number.comma for number in numbers]).tolist()


def mask_missing_codes(values: Paged, words: Sequence[str]) -> Paged:
    """Return the values with NaN in place of the user's codes for a missing cell, such as -999.

    `words` are the entries of `data.missing`. Those that are no numbers have no effect here.
    """
    if not words:
        return values
    missing_codes = missing_code_values(words)
    return transform_rows(values, lambda page: np.where(np.isin(page, missing_codes), np.nan, page))


def _refuse_huge_numbers(table: Table, column: int, values: Paged) -> None:
    """Raise an error at the first cell that is infinite, or so large that sums would overflow."""
    low, high = min_and_max(values)
    if high > MAX_MAGNITUDE or low < -MAX_MAGNITUDE:
        row = first_where(values, lambda page: np.abs(page) > MAX_MAGNITUDE) or 0
        text = quoted(table.text_at(row, column))
        message = f"{text} is too large to compute with. Correct it, or list it under data.missing."
        raise table.error(message, row, column)


def _note_treatments(
    table: Table, formatted: list[FormattedNumbers], plain_fractional: list[int]
) -> None:
    """Tell the user how the numbers were interpreted, in one note for each treatment.

    An example is "read commas as thousands separators in 'price' and 'tax'". `plain_fractional`
    are the columns of decimal fractions that the file's parser read without further help.
    """
    columns_by_treatment: dict[str, list[int]] = {}
    if plain_fractional and table.layout.decimal == "comma":
        columns_by_treatment["read a decimal comma"] = plain_fractional
    for reader in formatted:
        for treatment in reader.treatments:
            columns_by_treatment.setdefault(treatment, []).append(reader.index)
    for treatment, columns in columns_by_treatment.items():
        depends_on_mark = "comma" in treatment or "point" in treatment
        override = " (data.decimal overrides)" if depends_on_mark else ""
        names = listed((quoted(table.names[column]) for column in sorted(columns)), 4)
        table.note(f"{treatment} in {names}{override}.")
