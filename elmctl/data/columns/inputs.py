"""Deciding which columns of the training file become inputs, and saying why others are left out."""

from collections.abc import Sequence

import numpy as np

from elmctl.config.schema import Data
from elmctl.data.columns.codes import are_repeating_codes
from elmctl.data.columns.column import Column, has_value_mask
from elmctl.data.columns.kinds import are_dates_by_value, guess_number_kind, guess_text_kind
from elmctl.data.columns.labels import (
    Labels,
    always_missing_words,
    find_placeholders,
    guess_missing_words,
    note_numbers_taken_as_labels,
    note_similar_labels,
    read_labels,
)
from elmctl.data.dates.column import read_dates
from elmctl.data.dates.strays import combine_rows, find_strays, set_strays_aside
from elmctl.errors import InputError
from elmctl.storage.paged import count_where
from elmctl.tables.cells import Tally
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number
from elmctl.tables.source import Source
from elmctl.tables.table import Table
from elmctl.text import listed, quoted

# The reason that a note gives for leaving out a column of each kind.
_REASON_BY_KIND = {
    "empty": "no values",
    "constant": "one value throughout",
    "id": "ids or row numbers",
    "counter": "numbers the rows or rises with them",
    "date": "dates or times",
    "text": "free text",
}
# Columns of these kinds are left out even if the config lists them as inputs.
_USELESS_KINDS = ("empty", "constant")


def choose_inputs(
    table: Table,
    columns: Sequence[Column],
    number_columns: Sequence[int],
    task: str,
    data: Data,
    use_all_dates: bool,
) -> None:
    """Decide for each candidate input whether the model uses it, and update its `Column` in place.

    A column with nothing to learn from, such as ids or free text, gets the role "ignored", and a
    note says why. Columns of labels and dates that stay get their values here.

    Parameters
    ----------
    columns
        All the table's columns. The numeric inputs must have their values already.
    number_columns
        The indices of the numeric columns, which show how the file writes a missing cell.
    data
        The config's `data` section, which says what becomes of a column with many categories.
    use_all_dates
        Whether every readable date column becomes an input, and not only those under `data.dates`.
    """
    candidates = [column for column in columns if column.role == "input"]
    for column in candidates:
        kind = column.kind
        if kind == "numeric":
            kind = _examine_numbers(table, column, task, len(candidates) == 1, use_all_dates)
            kind = _examine_codes(column, kind, data)
        elif kind == "categorical":
            kind = _examine_labels(table, column, number_columns, data)

        is_wanted = kind in ("numeric", "categorical") or column.kind_is_stated
        if kind in _USELESS_KINDS or not is_wanted:
            column.kind = kind
            column.role = "ignored"

        if column.kind == "date" and column.kind_is_stated:
            _use_as_date_input(table, column)
        elif column.kind == "date" and use_all_dates:
            _use_as_date_input_if_readable(table, column)
    _note_ignored_columns(table, columns)


def _use_as_date_input(table: Table, column: Column) -> None:
    """Parse the column's dates and make it an input, with seconds since 1970 as its values."""
    dates = read_dates(table, column.index, allow_typos=True)
    is_stray = find_strays(table, column.index, dates.seconds)
    if dates.is_unreadable is not None:
        is_stray = combine_rows(table, np.logical_or, is_stray, dates.is_unreadable)
    _note_placeholders(table, column)
    column.dates, column.is_left_out = set_strays_aside(table, column.index, dates, is_stray)
    column.role = "input"
    column.values = column.dates.seconds


def _note_placeholders(table: Table, column: Column) -> None:
    """Say which marks, such as `---`, were taken for missing dates without the user's word."""
    if table.plain_numbers(column.index) is not None:
        return
    known = MISSING_AMONG_NUMBERS | always_missing_words(table)
    if marks := sorted(find_placeholders(table, column.index) - known):
        table.note(
            f"took {listed(map(quoted, marks))} for a missing cell in {quoted(column.name)}."
        )


def _use_as_date_input_if_readable(table: Table, column: Column) -> None:
    """Make a date column an input although the user did not ask for it, unless that fails.

    A column with many unreadable dates stays ignored, with a note in place of the error. The saved
    index of a DataFrame stays ignored too.
    """
    if table.layout.types.get(column.index) == "index":
        return
    try:
        _use_as_date_input(table, column)
    except InputError as error:
        reason = str(error).removeprefix(table.source.name).lstrip(":, ")
        table.note(f"{quoted(column.name)} gives no inputs yet: {reason}")


def _examine_numbers(
    table: Table, column: Column, task: str, is_only_input: bool, use_all_dates: bool
) -> str:
    """Return "numeric" if a column of numbers is worth using, or else its kind, such as "id".

    A column that counts up with the rows gets the benefit of the doubt in two cases: if it is the
    only input and has no name, or if the task is regression and its name does not suggest ids.
    Numbers that only their values show to be dates count as such under `use_all_dates`. A config
    that does not list them keeps them as numbers, with a note.
    """
    assert column.values is not None and not isinstance(column.values, Labels)
    header = table.layout.header
    if header is not None and header[column.index]:
        written_name = column.name
    elif header and column.index == 0:
        # A first column without a name under a header is the index that pandas and R write.
        written_name = "rownames"
    else:
        written_name = ""

    kind = guess_number_kind(written_name, column.values)
    may_be_dates = kind in ("numeric", "counter", "id") and not column.kind_is_stated
    if may_be_dates and are_dates_by_value(column.values):
        column.has_date_numbers = True
        if use_all_dates:
            return "date"
        table.note(
            f"{quoted(column.name)} seems to hold dates that are written as numbers; if so, list "
            "it under data.dates, and split by it with validation.order."
        )
    if is_only_input and kind in ("id", "counter") and not written_name:
        # This is the x of a file that holds just x and y.
        return "numeric"
    if kind == "counter" and task == "regression" and not column.kind_is_stated:
        # The column may be a dose or a day.
        table.note(
            f"kept {quoted(column.name)}, which {_REASON_BY_KIND[kind]}; put it under data.drop if "
            "it is only a row number."
        )
        return "numeric"
    return kind


def _examine_codes(column: Column, kind: str, data: Data) -> str:
    """Mark a column of numbers that are repeating codes, and return its kind in view of that."""
    assert column.values is not None and not isinstance(column.values, Labels)
    uses_means = data.many_categories == "means"
    may_be_codes = kind == "id" or (kind == "numeric" and uses_means)
    if may_be_codes and not (column.kind_is_stated or column.has_date_numbers):
        column.has_many_categories = are_repeating_codes(
            column.name, column.values, data.max_categories
        )
    return "numeric" if column.has_many_categories and uses_means else kind


def mark_repeating_codes(source: Source, columns: Sequence[Column], data: Data) -> None:
    """Mark the inputs that hold repeating codes, in a table whose numbers were not examined."""
    for column in columns:
        if column.role == "input" and column.kind == "numeric":
            assert column.values is not None and not isinstance(column.values, Labels)
            column.has_many_categories = are_repeating_codes(
                column.name, column.values, data.max_categories
            )
    note_many_categories(source, columns, data)


def _examine_labels(table: Table, column: Column, number_columns: Sequence[int], data: Data) -> str:
    """Return "categorical" if a column of text is worth using, or else its kind, such as "id".

    This also stores the number of missing cells in `column`, and its labels if it will be used.
    """
    missing_words = guess_missing_words(table, column.index, number_columns, is_target=False)
    tally = table.tally(column.index)
    label_counts = {text: n for text, n in tally.counts.items() if text not in missing_words}
    column.missing_count = sum(tally.counts.get(word, 0) for word in missing_words)
    # A single label is still informative if some cells lack it, as with a tick box.
    if len(label_counts) == 1 and not column.missing_count:
        return "constant"

    label_tally = Tally(label_counts, tally.uncounted_cells)
    kind = guess_text_kind(column.name, label_tally, data.max_categories)
    are_too_many = len(label_counts) > data.max_categories
    if column.kind_is_stated:
        column.has_many_categories = are_too_many
    elif are_too_many or kind == "id":
        kind_with_means = guess_text_kind(column.name, label_tally, None)
        column.has_many_categories = kind_with_means == "categorical"
    if column.has_many_categories and data.many_categories == "means":
        kind = "categorical"
    if kind == "categorical" or column.kind_is_stated:
        column.values = read_labels(table, column.index, missing_words, tally)
        note_similar_labels(table, column.index, column.values)
        if not column.kind_is_stated:
            note_numbers_taken_as_labels(table, column.index, label_counts, is_target=False)
    elif kind == "mixed":
        words = listed((quoted(text) for text in label_counts if not as_number(text)), 3)
        table.note(
            f"left out {quoted(column.name)}: it holds {words} among its numbers; correct those, "
            "list them under data.missing, or take it as labels with data.categorical."
        )
    return kind


def count_missing_cells(table: Table, column: Column) -> int:
    """Count the missing cells of any column, including one whose values were never read."""
    values = table.plain_numbers(column.index) if column.values is None else column.values
    if values is not None:
        return count_where(has_value_mask(values), np.logical_not)
    if column.role == "ignored" and column.kind != "date":
        # An ignored text column had its missing cells counted when it was examined.
        return column.missing_count
    # The column may hold labels, among which None is often a real answer.
    missing_words = always_missing_words(table) | (MISSING_AMONG_NUMBERS - {"None", "none"})
    word_counts = table.count_markers(column.index)
    return sum(word_counts[word] for word in missing_words)


def note_many_categories(source: Source, columns: Sequence[Column], data: Data) -> None:
    """Tell the user which columns get category tables, in a note each for labels and numbers."""
    marked = [column for column in columns if column.has_many_categories]
    if labels := [quoted(column.name) for column in marked if column.kind == "categorical"]:
        source.note(
            f"each category of {listed(labels, 4)} gets its target mean and its count as inputs, "
            f"and the {data.max_categories} commonest are one-hot coded too."
        )
    if numbers := [quoted(column.name) for column in marked if column.kind == "numeric"]:
        source.note(
            f"took the numbers of {listed(numbers, 4)} as codes too, so each gets its target mean "
            "and its count as inputs (data.numeric overrides)."
        )


def _note_ignored_columns(table: Table, columns: Sequence[Column]) -> None:
    """Tell the user which columns were left out, in one note for each reason."""
    for kind, reason in _REASON_BY_KIND.items():
        ignored = [column for column in columns if column.role == "ignored" and column.kind == kind]
        if ignored:
            names = listed([quoted(column.name) for column in ignored])
            table.note(f"left out {names}: {reason}{_override_hint(kind, ignored)}.")


def _override_hint(kind: str, ignored: Sequence[Column]) -> str:
    """Return a phrase with the config key, if any, that makes these ignored columns inputs."""
    if kind in _USELESS_KINDS:
        return ""
    if all(column.has_many_categories for column in ignored):
        return " (data.many_categories: means uses them)"
    if kind == "date":
        key = "dates"
    elif all(column.values is not None for column in ignored):
        # Of the ignored columns, only those of numbers have had their values read.
        key = "numeric"
    else:
        key = "categorical"
    return f" (data.{key} overrides)"
