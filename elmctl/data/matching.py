"""Reading a further file (validation, test or new rows) the way the training file was read."""

from dataclasses import dataclass

import numpy as np

from elmctl.config.schema import Reading
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import UNSEEN, Labels, certainly_missing, read_labels
from elmctl.data.columns.numbers import read_numbers
from elmctl.data.columns.outliers import outlier_notes
from elmctl.data.encoding import CategoricalInput, Encoding
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, count_where
from elmctl.storage.statistics import extremes
from elmctl.tables.hints import Hints
from elmctl.tables.names import matching
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted, suggestion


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
) -> MatchedFile:
    levels = {c.name: c.levels for c in encoding.inputs if isinstance(c, CategoricalInput)}
    if with_targets and encoding.labels:
        levels[encoding.targets[0]] = encoding.labels
    hints = Hints(
        names=encoding.columns,
        labels=[label for labels in levels.values() for label in labels],
        headerless=not encoding.has_header,
        encoding=encoding.text_encoding,
        delimiter=encoding.delimiter,
        decimal=stated_decimal or encoding.decimal,
        decimal_is_stated=stated_decimal is not None,
        keep_empty_rows=not with_targets,
    )
    reading = reading.model_copy(update={"missing": (*reading.missing, *encoding.missing)})
    table = Table(path, reading, hints, budget)
    names = [column.name for column in encoding.inputs]
    if with_targets:
        names += encoding.targets
    columns = _locate(table, encoding, names)

    numbers, _ = read_numbers(table, [columns[name] for name in names if name not in levels])
    table.load_cells(columns[name] for name in levels)
    values: list[Values] = []
    for name in names:
        if name in levels:
            missing = (certainly_missing(table) | MISSING_AMONG_NUMBERS) - {
                *levels[name],
                *reading.labels,
            }
            tally = table.tally(columns[name], known=levels[name])
            values.append(labels := read_labels(table, columns[name], missing, tally))
            _note_unseen(table, name, labels, levels[name], name in encoding.targets)
        else:
            values.append(numbers[columns[name]])
            _check_unit(table, columns[name], numbers[columns[name]], encoding.units.get(name, ""))
    count = len(encoding.inputs)
    gaps = {n: count_where(numbers[columns[n]], np.isnan) for n in names[:count] if n not in levels}
    if cells := sum(gaps.values()):
        where = listed((quoted(name) for name in gaps if gaps[name]), 4)
        table.note(f"filled {counted(cells, 'missing cell')} in {where} with the training median.")
    named = {name: numbers[columns[name]] for name in gaps}
    table.source.notes += outlier_notes(named, table.place, encoding.ranges)
    return MatchedFile(table, values[:count], values[count:])


def _check_unit(table: Table, column: int, values: Paged, trained: str) -> None:
    unit, name = table.units.get(column, ""), quoted(table.names[column])
    if unit and trained and unit != trained:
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


def _locate(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    if table.layout.header is None or not (encoding.has_header or set(names) <= set(table.names)):
        return _by_position(table, encoding, names)
    # A column that the model knows by its exact name is no stand-in for another.
    known = set(encoding.columns)
    found = {
        name: [i for i in matching(name, table.names) if table.names[i] not in known - {name}]
        for name in names
    }
    if lacking := [name for name in names if len(found[name]) != 1]:
        strangers = [name for name in table.names if name not in known]
        hint = suggestion(lacking[0], strangers, "It has") if strangers else ""
        hint = hint.replace("Did you mean", "Is it")
        raise table.source.error(
            f"no column {listed(map(quoted, lacking))}, which the model needs. "
            f"Add or rename {'it' if len(lacking) == 1 else 'them'}. {hint}".strip()
        )
    header = table.layout.header
    for name in names:
        if header.count(name) > 1 and f"{name}_2" not in known:
            raise table.source.error(f"more than one column is named {quoted(name)}. Keep one.")
    return {name: indices[0] for name, indices in found.items()}


def _by_position(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    without_targets = [name for name in encoding.columns if name not in encoding.targets]
    for order in (encoding.columns, without_targets):
        if len(order) == len(table.names) and set(names) <= set(order):
            if encoding.has_header or table.layout.header:
                table.note("matched the columns by position, as in the training file.")
            return {name: order.index(name) for name in names}
    raise table.source.error(
        f"has {counted(len(table.names), 'column')} and no header with the model's names, while "
        f"the training file had {len(encoding.columns)}. "
        f"Add a header line with {listed(map(quoted, names))}."
    )


def _note_unseen(
    table: Table, name: str, labels: Labels, known: tuple[str, ...], is_target: bool
) -> None:
    if unseen := count_where(labels.coded_as(known), lambda codes: codes == UNSEEN):
        each_once = Labels(labels.names, np.arange(len(labels.names))).coded_as(known)[:]
        names = listed(
            (quoted(labels.names[code]) for code in np.flatnonzero(each_once == UNSEEN)), 3
        )
        outcome = "they count as errors" if is_target else "they match no category"
        table.note(
            f"{quoted(name)} has labels that the model does not know ({names}) in "
            f"{counted(unseen, 'row')}; {outcome}."
        )
