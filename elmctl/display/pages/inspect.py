"""What `inspect` prints."""

from typing import Any

import numpy as np

from elmctl.config.values import DELIMITERS
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import Labels, in_label_order
from elmctl.data.training_table import TrainingTable
from elmctl.display.blocks import Block, Facts, Grid
from elmctl.display.result import Result
from elmctl.results.serialise import Row
from elmctl.storage.statistics import extremes, total
from elmctl.text import counted, listed


def inspection_result(survey: TrainingTable) -> Result:
    source, dialect, rows = survey.source, survey.dialect, len(survey.has_target)
    assert dialect is not None
    columns = [_column_row(column) for column in survey.columns]
    targets = [_target(column) for column in survey.targets]
    delimiter = {sign: name for name, sign in DELIMITERS.items()}.get(
        dialect.delimiter, dialect.delimiter
    )
    missing, without = (
        sum(column.missing for column in survey.columns),
        survey.rows_without_target,
    )
    document = {
        "file": source.name,
        "rows": rows,
        "rows_without_target": without,
        "skipped_rows": survey.bad_rows,
        "missing_cells": missing,
        "dialect": {
            "encoding": source.encoding,
            "delimiter": dialect.delimiter,
            "decimal": survey.decimal,
            "header_line": dialect.header.line if dialect.header else None,
        },
        "task": survey.task,
        "target": targets[0],
        "targets": targets,
        "columns": columns,
        "notes": source.notes,
    }
    header = f"header on line {dialect.header.line}" if dialect.header else "no header"
    decimal = f", decimal {survey.decimal}" if survey.decimal else ""
    facts = [
        (
            "File",
            f"{source.name}: {source.encoding}, {delimiter}-separated{decimal}, {header}",
        ),
        (
            "Rows",
            f"{rows:,}{f', {without:,} without a target' * bool(without)}; "
            f"{counted(missing, 'missing cell')}",
        ),
        ("Task", survey.task),
        *(("Target", _describe_target(target)) for target in targets),
    ]
    cells = [
        [
            str(row["position"]),
            row["name"],
            row["kind"],
            row["role"],
            str(row["missing"]),
            _values(column, row),
        ]
        for column, row in zip(survey.columns, columns, strict=True)
    ]
    page: list[Block] = [
        Facts(facts),
        Grid(["#", "column", "kind", "role", "missing", "values"], cells, "><<<><"),
    ]
    return Result(page, columns, document)


def _column_row(column: Column) -> Row:
    row: Row = {
        "position": column.index + 1,
        "name": column.name,
        "kind": column.kind,
        "role": column.role,
        "missing": column.missing,
    }
    row |= dict.fromkeys(("distinct", "min", "mean", "max"))
    if isinstance(values := column.values, Labels):
        row["distinct"] = len(values.names)
    elif values is not None and (known := len(values) - column.missing):
        low, high = extremes(values)
        row |= {"min": low, "mean": total(values, np.nan_to_num) / known, "max": high}
    return row


def _values(column: Column, row: Row) -> str:
    if isinstance(column.values, Labels):
        return f"{row['distinct']}: {listed(column.values.names)}"
    return "" if row["min"] is None else f"{row['min']:g} to {row['max']:g}"


def _target(column: Column) -> dict[str, Any]:
    if isinstance(labels := column.values, Labels):
        counts = dict(zip(labels.names, labels.counts().tolist(), strict=True))
        return {
            "name": column.name,
            "classes": {name: counts[name] for name in in_label_order(labels.names)},
        }
    return {"name": column.name, "mean": _column_row(column)["mean"]}


def _describe_target(target: dict[str, Any]) -> str:
    if "mean" in target:
        return f"{target['name']}, mean {target['mean']:g}"
    return (
        f"{target['name']}: "
        f"{listed((f'{label} ({n:,})' for label, n in target['classes'].items()), 12)}"
    )
