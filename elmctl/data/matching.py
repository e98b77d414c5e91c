"""Reading a further file (validation, test or new rows) the way the training file was read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from elmctl.config.schema import Reading
from elmctl.data.columns.bounds import clipping_notes
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import (
    UNSEEN,
    Labels,
    always_missing_words,
    match_labels,
    read_booleans,
    read_labels,
)
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.columns.one_hot import read_one_hot
from elmctl.data.columns.outliers import Place, outlier_notes
from elmctl.data.columns.targets import find_rows_with_target, note_rows_without_target
from elmctl.data.columns.weights import read_weights
from elmctl.data.dates.column import read_dates
from elmctl.data.dates.styles import DAY, DateStyle, in_utc
from elmctl.data.encode_rows import encoded_rows
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, NumericInput
from elmctl.data.locate import column_numbers, locate
from elmctl.rows.rowset import Rows
from elmctl.storage.budget import Budget
from elmctl.storage.paged import PAGE_ROWS, Paged, count_where, derived, spans
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import extremes
from elmctl.tables.hints import Hints
from elmctl.tables.names import matching
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, singular
from elmctl.tables.source import Source
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted


@dataclass(frozen=True)
class MatchedFile:
    table: Table
    inputs: list[Values]  # in the order of the encoding
    targets: list[Values]


def read_matching(
    path: str | bytes,
    reading: Reading,
    encoding: Encoding,
    budget: Budget,
    with_targets: bool,
    stated_decimal: str | None = None,
    sheet_key: str = "data.sheet",
) -> MatchedFile:
    levels = {c.name: c.levels for c in encoding.inputs if isinstance(c, CategoricalInput)}
    if with_targets and encoding.labels and not encoding.one_hot:
        levels[encoding.targets[0]] = encoding.labels
    hints = Hints(
        names=encoding.columns,
        labels=[label for labels in levels.values() for label in labels],
        headerless=not encoding.has_header,
        column_numbers=column_numbers(encoding),
        encoding=encoding.text_encoding,
        delimiter=encoding.delimiter,
        decimal=stated_decimal or encoding.decimal,
        decimal_is_stated=stated_decimal is not None,
        sheet_key=sheet_key,
        keep_empty_rows=not with_targets,
    )
    reading = reading.model_copy(update={"missing": (*reading.missing, *encoding.missing)})
    table = Table(path, reading, hints, budget)
    names = [column.name for column in encoding.inputs]
    targets = list(encoding.target_columns) if with_targets else []
    places = locate(table, encoding, names + targets)

    inputs = [column.name for column in encoding.inputs if isinstance(column, NumericInput)]
    numbers = _numbers(table, encoding, places, inputs + ([] if encoding.labels else targets))
    values: dict[str, Values] = dict(numbers)
    table.load_cells(places[name] for name in levels)
    for name, known in levels.items():
        values[name] = _labels(table, places[name], name, known, is_target=name in targets)
    for column in encoding.inputs:
        if isinstance(column, DateInput):
            values[column.name] = _seconds(table, places[column.name], column)
    table.source.notes += number_notes({n: numbers[n] for n in inputs}, encoding, table.place)
    if not encoding.labels:
        table.source.notes += outlier_notes({name: numbers[name] for name in targets}, table.place)
    if targets and encoding.one_hot:
        found: list[Values] = [read_one_hot(table, [places[name] for name in targets], targets)]
    else:
        found = [values[name] for name in targets]
    return MatchedFile(table, [values[name] for name in names], found)


def number_notes(columns: Mapping[str, Paged], encoding: Encoding, place: Place) -> Iterator[str]:
    """On the cells of new rows that are missing, far out or clipped."""
    gaps = {name: count_where(values, np.isnan) for name, values in columns.items()}
    if cells := sum(gaps.values()):
        where = listed((quoted(name) for name in gaps if gaps[name]), 4)
        yield f"filled {counted(cells, 'missing cell')} in {where} with the training median."
    yield from outlier_notes(columns, place, encoding.ranges)
    bounds = {name: ends for name, ends in encoding.bounds.items() if name in columns}
    yield from clipping_notes(columns, bounds)


def read_labelled(
    path: str | bytes,
    reading: Reading,
    encoding: Encoding,
    budget: Budget,
    store: SpillStore,
    stated_decimal: str | None = None,
    sheet_key: str = "data.sheet",
    to_learn: bool = False,
) -> tuple[Rows, Source]:
    """The rows that have a target, encoded, and weighted if the file has the model's weights.

    Rows that are there `to_learn` must have those weights, and classes that the model knows.
    """
    file = read_matching(path, reading, encoding, budget, True, stated_decimal, sheet_key)
    table, weights = file.table, []
    if encoding.weight is not None:
        weights = [
            read_weights(table, column) for column in matching(encoding.weight, table.names)[:1]
        ]
        if not weights and to_learn:
            raise table.source.error(
                f"there is no column {quoted(encoding.weight)}, by which the model weighs its "
                "rows. Add it."
            )
        if not weights:
            table.note(f"there is no column {quoted(encoding.weight)}, so all rows count alike.")
    has_target, without = find_rows_with_target(table, [*file.targets, *weights])
    if without == len(table):
        needed = "a target and a weight above 0" if weights else "a target"
        raise table.source.error(
            f"no row has {needed}, so nothing can be scored. Fill it in, or use another file."
        )
    if to_learn and isinstance(target := file.targets[0], Labels):
        _refuse_new_classes(table, target, encoding, has_target)
    if without:
        note_rows_without_target(table, without, weighted=bool(weights))
    (rows,) = encoded_rows(encoding, file.inputs, file.targets, [has_target], store, *weights)
    return rows, table.source


def _refuse_new_classes(table: Table, target: Labels, encoding: Encoding, used: Paged) -> None:
    known = encoding.labels or ()
    codes = target.coded_as(known)
    for span in spans(len(codes), PAGE_ROWS):
        if len(new := np.flatnonzero((codes[span] == UNSEEN) & used[span])):
            row = span.start + int(new[0])
            label = target.names[target.codes[row : row + 1][0]]
            raise table.error(
                f"{quoted(label)} is a new class of {quoted(encoding.targets[0])}, and the model "
                f"has only {listed(map(quoted, known), 5)}. Correct or remove such rows, or run "
                "the config again on all rows.",
                row,
            )


def _numbers(
    table: Table, encoding: Encoding, places: dict[str, int], names: list[str]
) -> dict[str, Paged]:
    """True and False will do for a column that held 1 and 0, as far as the model knows."""
    exact = {c.name: c.extremes for c in encoding.inputs if isinstance(c, NumericInput)}
    table.load_cells(places[name] for name in names if table.plain_numbers(places[name]) is None)
    found = {
        name: flags
        for name in names
        if exact.get(name) in (None, (0, 1)) and (flags := read_booleans(table, places[name]))
    }
    others = [name for name in names if name not in found]
    numbers, _ = read_numbers(table, [places[name] for name in others])
    for name in others:
        found[name] = numbers[places[name]]
        _check_unit(table, places[name], found[name], encoding.units.get(name, ""))
    return found


def _labels(
    table: Table, column: int, name: str, known: tuple[str, ...], is_target: bool
) -> Labels:
    missing = (always_missing_words(table) | MISSING_AMONG_NUMBERS) - {
        *known,
        *table.reading.labels,
    }
    labels = read_labels(table, column, missing, table.tally(column, known=known))
    codes = labels.coded_as(known)
    if unseen := count_where(codes, lambda page: page == UNSEEN):
        matches = zip(labels.names, match_labels(labels.names, known), strict=True)
        strangers = (quoted(label) for label, code in matches if code == UNSEEN)
        fault = (
            f"{quoted(name)} has labels that the model does not know ({listed(strangers, 3)}) in "
            f"{counted(unseen, 'row')}"
        )
        if is_target and not count_where(codes, lambda page: page >= 0):
            raise table.source.error(
                f"{fault}, and none that it does ({listed(map(quoted, known), 3)}). Spell them as "
                "in the training file."
            )
        table.note(f"{fault}; {'they count as errors' if is_target else 'they match no category'}.")
    return labels


def _seconds(table: Table, column: int, trained: DateInput) -> Paged:
    """A time from a zone that training never saw is put on the training file's clock."""
    usual, name = DateStyle(trained.day_first, year_first=trained.year_first), quoted(trained.name)
    dates = read_dates(table, column, usual)
    low, high = extremes(dates.seconds)
    if 0 <= low <= high <= DAY < abs(trained.centre) and trained.parts != ("hour",):
        raise table.source.error(
            f"{name} holds times alone, and the model needs their dates. Add them."
        )
    if gaps := count_where(dates.seconds, np.isnan):
        table.note(f"{name} has no date in {counted(gaps, 'row')}, whose predictions do without.")
    if not (strange := [offset for offset in dates.offsets if offset not in trained.offsets]):
        return dates.seconds
    if not trained.offsets:
        table.note(f"{name} had no time zone in training, so its times are taken as written.")
        return dates.seconds
    home = trained.offsets[0]
    hours, minutes = divmod(abs(home) // 60, 60)
    zone = f"UTC{'-' if home < 0 else '+'}{hours:02}:{minutes:02}"
    table.note(f"converted times in {name} to {zone}, as in training.")
    return derived(
        dates.times, lambda t: np.where(np.isin(t[:, 1], strange), in_utc(t) + home, t[:, 0])
    )


def _check_unit(table: Table, column: int, values: Paged, trained: str) -> None:
    unit, name = table.units.get(column, ""), quoted(table.names[column])
    if unit and trained and unit != singular(trained):
        raise table.source.error(
            f"{name} is in {quoted(unit)}, and the model learnt it in {quoted(trained)}. "
            "Convert it."
        )
    if trained == "%" and not unit and 0 < max(map(abs, extremes(values))) < 1:
        raise table.source.error(
            f"{name} may hold shares, and the model learnt percentages. "
            "Write 0.5 as 50%, or as 0.5% if that is meant."
        )
    if unit == "%" and not trained:
        table.note(f"{name} had no % sign in training; check that 50% stood as 50 there.")
