"""Reading a later file (validation, test or new rows) the way the training file was read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from elmctl.config.schema import Reading
from elmctl.data.columns.bounds import clipping_notes
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import (
    Labels,
    always_missing_words,
    find_placeholders,
    read_booleans,
    read_labels,
)
from elmctl.data.columns.multipliers import LearntScale
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.columns.one_hot import read_one_hot
from elmctl.data.columns.outliers import Place, outlier_notes
from elmctl.data.columns.spikes import clip_spikes, spike_notes
from elmctl.data.columns.targets import find_rows_with_target, note_rows_without_target
from elmctl.data.columns.weights import read_weights
from elmctl.data.dates.later import Purpose, read_later_dates
from elmctl.data.dates.strays import without_rows
from elmctl.data.encode_rows import encoded_rows
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, NumericInput
from elmctl.data.locate import locate_columns, possible_numbered_headers
from elmctl.data.scored_part import TablePart
from elmctl.rows.rowset import Rows
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import (
    PAGE_ROWS,
    Paged,
    PagedArray,
    RowNumbers,
    count_where,
    iter_masked,
    row_slices,
)
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import min_and_max
from elmctl.tables.hints import Hints
from elmctl.tables.label_matching import UNSEEN, match_labels
from elmctl.tables.names import matching_columns
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, MULTIPLIERS, singular_unit
from elmctl.tables.reader import TableSource
from elmctl.tables.source import Source
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted


@dataclass(frozen=True)
class MatchedFile:
    """A later file, with the values of the columns that a fitted model needs, not yet encoded."""

    table: Table
    inputs: list[Values]  # in the order of `Encoding.inputs`
    targets: list[Values]  # empty unless the targets were asked for
    left_out_masks: list[Paged]  # of the rows that a stray date makes unfit to score or learn


def read_matching(
    path: TableSource,
    reading: Reading,
    encoding: Encoding,
    budget: MemoryBudget,
    with_targets: bool,
    stated_decimal: str | None = None,
    sheet_key: str = "data.sheet",
    purpose: Purpose = "predicting",
    is_history: bool = False,
    keep_empty_rows: bool | None = None,
) -> MatchedFile:
    """Find a fitted model's columns in a file, and read each as its training column was read.

    Anything doubtful, such as an unknown label or a far value, gets a note on the table's source.

    Parameters
    ----------
    path
        The file's path, or a DataFrame.
    reading
        The user's settings for reading this file.
    encoding
        What the model knows of its training file.
    with_targets
        Whether the file must have the target columns too.
    stated_decimal
        The decimal mark that the user stated for the training file. It settles ambiguous numbers.
    sheet_key
        The setting that chooses this file's worksheet, for messages.
    purpose
        What the rows are read for, which decides what becomes of a far date.
    is_history
        Whether the rows are the history of a forecast. Its gaps do not get the training median, and
        its first input is the target, which may trend out of its training range.
    keep_empty_rows
        Whether a row of empty cells counts as a row. By default it does unless `with_targets`.

    Raises
    ------
    InputError
        If the file lacks a column, or has a cell that cannot be read as in training.
    """
    known_labels = {
        c.name: c.known_levels for c in encoding.inputs if isinstance(c, CategoricalInput)
    }
    if with_targets and encoding.labels and not encoding.one_hot:
        known_labels[encoding.targets[0]] = encoding.labels
    input_names = [column.name for column in encoding.inputs]
    target_names = list(encoding.target_columns) if with_targets else []
    hints = Hints(
        names=encoding.columns,
        labels=[label for labels in known_labels.values() for label in labels],
        required_names=input_names + target_names,
        headerless=not encoding.has_header,
        numbered_headers=possible_numbered_headers(encoding),
        encoding=encoding.text_encoding,
        delimiter=encoding.delimiter,
        decimal=stated_decimal or encoding.decimal,
        decimal_is_stated=stated_decimal is not None,
        sheet_key=sheet_key,
        keep_empty_rows=not with_targets if keep_empty_rows is None else keep_empty_rows,
    )
    reading = reading.model_copy(update={"missing": (*reading.missing, *encoding.missing)})
    table = Table(path, reading, hints, budget)
    indices = locate_columns(table, encoding, input_names + target_names)

    numeric_inputs = [column.name for column in encoding.inputs if isinstance(column, NumericInput)]
    numeric_targets = [] if encoding.labels else target_names
    numbers = _read_number_columns(table, encoding, indices, numeric_inputs + numeric_targets)
    values: dict[str, Values] = dict(numbers)
    table.load_cells(indices[name] for name in known_labels)
    for name, labels in known_labels.items():
        is_target = name in target_names
        values[name] = _read_label_column(table, indices[name], name, labels, is_target)
    left_out_masks = []
    for column in encoding.inputs:
        if isinstance(column, DateInput):
            seconds, is_left_out = read_later_dates(table, indices[column.name], column, purpose)
            values[column.name] = seconds
            if is_left_out is not None:
                left_out_masks.append(is_left_out)

    input_numbers = with_spikes_clipped({name: numbers[name] for name in numeric_inputs}, encoding)
    values.update(input_numbers)
    target_numbers = {name: numbers[name] for name in numeric_targets}
    table.source.notes += numeric_input_notes(
        input_numbers, encoding, table.describe_row, is_history
    )
    table.source.notes += outlier_notes(target_numbers, table.describe_row)

    targets: list[Values]
    if target_names and encoding.one_hot:
        targets = [read_one_hot(table, [indices[name] for name in target_names], target_names)]
    else:
        targets = [values[name] for name in target_names]
    return MatchedFile(table, [values[name] for name in input_names], targets, left_out_masks)


def with_spikes_clipped(columns: Mapping[str, Paged], encoding: Encoding) -> dict[str, Paged]:
    """Clip the spikes in the numeric inputs of new rows, if the model's own had theirs clipped."""
    usual_ranges = encoding.usual_ranges
    return {
        name: clip_spikes(values, usual_ranges[name]) if name in usual_ranges else values
        for name, values in columns.items()
    }


def numeric_input_notes(
    columns: Mapping[str, Paged],
    encoding: Encoding,
    describe_row: Place,
    is_history: bool = False,
) -> Iterator[str]:
    """Yield notes on the numeric inputs of new rows that are missing, far out, or clipped.

    `columns` has the numbers by column name, and `describe_row` turns a row number into words such
    as "line 12". `is_history` is as for `read_matching`.
    """
    missing_counts = {name: count_where(values, np.isnan) for name, values in columns.items()}
    missing_total = sum(missing_counts.values())
    if missing_total and not is_history:
        cells = counted(missing_total, "missing cell")
        names = listed((quoted(name) for name, count in missing_counts.items() if count), 4)
        yield f"filled {cells} in {names} with the training median."
    ranges = encoding.ranges
    if is_history:
        ranges = {name: ends for name, ends in ranges.items() if name != encoding.targets[0]}
    yield from outlier_notes(columns, describe_row, ranges)
    bounds = {name: ends for name, ends in encoding.bounds.items() if name in columns}
    yield from clipping_notes(columns, bounds)
    yield from spike_notes(columns, describe_row)


def read_labelled(
    path: str,
    reading: Reading,
    encoding: Encoding,
    budget: MemoryBudget,
    store: SpillStore,
    stated_decimal: str | None = None,
    sheet_key: str = "data.sheet",
    for_training: bool = False,
) -> tuple[Rows, Source, Place, TablePart]:
    """Read and encode a file's rows with their targets, to score a fitted model or to update it.

    Parameters
    ----------
    path, reading, encoding, stated_decimal, sheet_key
        As for `read_matching`.
    store
        Where the encoded rows are kept.
    for_training
        Whether the model will be trained on the rows. They must then have its weight column, if it
        has one, and only classes that it knows.

    Returns
    -------
    rows
        The rows that have a target, weighted if the file has the model's weight column.
    source
        The file's description, with the notes that were made in reading it.
    describe_row
        A function that turns the number of one of those rows into words such as "line 12".
    part
        Which of the file's rows those are.
    """
    file = read_matching(
        path,
        reading,
        encoding,
        budget,
        with_targets=True,
        stated_decimal=stated_decimal,
        sheet_key=sheet_key,
        purpose="learning" if for_training else "scoring",
    )
    table = file.table
    weights = _read_row_weights(table, encoding, required=for_training)
    is_weighted = weights is not None
    needed_columns = file.targets if weights is None else [*file.targets, weights]
    has_target, left_out_count = find_rows_with_target(table, needed_columns)
    if left_out_count == len(table):
        needed = "a target and a weight above 0" if is_weighted else "a target"
        raise table.source.error(
            f"no row has {needed}, so nothing can be scored. Fill it in, or use another file."
        )
    target = file.targets[0]
    if for_training and isinstance(target, Labels):
        _refuse_new_classes(table, target, encoding, has_target)
    if left_out_count:
        note_rows_without_target(table, left_out_count, weighted=is_weighted)
    has_target = without_rows(table, has_target, file.left_out_masks)
    if for_training:
        # The dates that remain are believed, and will widen the period of the trend.
        encoding = encoding.with_date_fields(holds_far_trend=False)
    (rows,) = encoded_rows(encoding, file.inputs, file.targets, [has_target], store, weights)

    def describe_row(row: int) -> str:
        table_rows = PagedArray(store, iter_masked(RowNumbers(len(table)), has_target))
        return table.describe_row(int(table_rows[row : row + 1][0]))

    return rows, table.source, describe_row, TablePart(has_target, table.row_numbers, target)


def _read_row_weights(table: Table, encoding: Encoding, required: bool) -> Paged | None:
    """Read the column that weighted the model's training rows, or return None if there is none.

    If the model has such a column and this file lacks it, that is an error if it is `required`, and
    otherwise gets a note.
    """
    if encoding.weight is None:
        return None
    matches = matching_columns(encoding.weight, table.names)
    if matches:
        scales = _learnt_scales(encoding, [encoding.weight])
        return read_weights(table, matches[0], scales[encoding.weight])
    name = quoted(encoding.weight)
    if required:
        raise table.source.error(
            f"there is no column {name}, by which the model weighs its rows. Add it."
        )
    table.note(f"there is no column {name}, so all rows count alike.")
    return None


def _refuse_new_classes(table: Table, target: Labels, encoding: Encoding, mask: Paged) -> None:
    """Raise an error at the first masked row whose class the model has no output for."""
    classes = encoding.labels or ()
    codes = target.coded_as(classes)
    for span in row_slices(len(codes), PAGE_ROWS):
        new_class_rows = np.flatnonzero((codes[span] == UNSEEN) & mask[span])
        if len(new_class_rows):
            row = span.start + int(new_class_rows[0])
            label = target.names[target.codes[row : row + 1][0]]
            raise table.error(
                f"{quoted(label)} is a new class of {quoted(encoding.targets[0])}, and the model "
                f"has only {listed(map(quoted, classes), 5)}. Correct or remove such rows, or run "
                "the config again on all rows.",
                row,
            )


def _read_number_columns(
    table: Table, encoding: Encoding, indices: dict[str, int], names: list[str]
) -> dict[str, Paged]:
    """Read the named columns as numbers, and check that their units are those of training.

    `indices` gives each name's position in the table. A column may hold True and False in place of
    1 and 0, unless its training values are known to have had another range than 0 to 1.
    """
    training_ranges = {c.name: c.extremes for c in encoding.inputs if isinstance(c, NumericInput)}
    table.load_cells(indices[name] for name in names if table.plain_numbers(indices[name]) is None)
    values = {}
    for name in names:
        if training_ranges.get(name) in (None, (0, 1)):
            booleans = read_booleans(table, indices[name])
            if booleans is not None:
                values[name] = booleans

    remaining = [name for name in names if name not in values]
    scales = _learnt_scales(encoding, remaining)
    learnt = {indices[name]: scales[name] for name in remaining}
    numbers, _ = read_numbers(table, list(learnt), learnt)
    for name in remaining:
        values[name] = numbers[indices[name]]
        _check_unit(table, indices[name], values[name], encoding.units.get(name, ""))
    return values


def _learnt_scales(encoding: Encoding, names: list[str]) -> dict[str, LearntScale]:
    """Return what a model's encoding holds on each of the named columns of numbers."""
    ranges = encoding.ranges
    recorded = encoding.multipliers or {}
    scales = {}
    for name in names:
        unit = encoding.units.get(name, "")
        # Earlier releases stored a column's one multiplier only as its unit.
        multiplier = recorded.get(name, unit if unit in MULTIPLIERS else None)
        may_lack_record = encoding.multipliers is None and bool(unit)
        scales[name] = LearntScale(multiplier, unit, ranges.get(name), may_lack_record)
    return scales


def _check_unit(table: Table, column: int, values: Paged, training_unit: str) -> None:
    """Refuse a column of numbers that seems to be in another unit than it was in training.

    Examples are `lb` after training on `kg`, and bare numbers below 1 after training on `%`. A %
    sign that training did not have only gets a note. An empty unit means that none was written.
    """
    unit = table.units.get(column, "")
    name = quoted(table.names[column])
    if unit and training_unit and unit != singular_unit(training_unit):
        raise table.source.error(
            f"{name} is in {quoted(unit)}, and the model learnt it in {quoted(training_unit)}. "
            "Convert it."
        )
    if training_unit == "%" and not unit and 0 < max(map(abs, min_and_max(values))) < 1:
        raise table.source.error(
            f"{name} may hold shares, and the model learnt percentages. "
            "Write 0.5 as 50%, or as 0.5% if that is meant."
        )
    if unit == "%" and not training_unit:
        table.note(
            f"{name} had no % sign in training; check that the training file wrote 50% as 50, and "
            "not as 0.5."
        )


def _read_label_column(
    table: Table, column: int, name: str, known: tuple[str, ...], is_target: bool
) -> Labels:
    """Read a column of labels, and note any that are not among those `known` from training.

    A word such as `NA` is a missing cell, unless training or the user made it a label. A target
    with unknown labels and no known one is an error, since it is probably spelt differently.
    """
    missing_words = always_missing_words(table) | MISSING_AMONG_NUMBERS
    if is_target:
        missing_words |= find_placeholders(table, column)
    missing_words -= {*known, *table.reading.labels}
    tally = table.tally(column, known_texts=known)
    labels = read_labels(table, column, missing_words, tally, known)
    codes = labels.coded_as(known)
    unknown_rows = count_where(codes, lambda page: page == UNSEEN)
    if not unknown_rows:
        return labels

    matches = zip(labels.names, match_labels(labels.names, known), strict=True)
    unknown_labels = (quoted(label) for label, code in matches if code == UNSEEN)
    fault = (
        f"{quoted(name)} has labels that the model does not know ({listed(unknown_labels, 3)}) in "
        f"{counted(unknown_rows, 'row')}"
    )
    if is_target and not count_where(codes, lambda page: page >= 0):
        raise table.source.error(
            f"{fault}, and none that it does ({listed(map(quoted, known), 3)}). Spell them as "
            "in the training file."
        )
    consequence = "they count as errors" if is_target else "they match no category"
    table.note(f"{fault}; {consequence}.")
    return labels
