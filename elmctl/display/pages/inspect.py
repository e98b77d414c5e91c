"""What `inspect` prints."""

from typing import Any

import numpy as np

from elmctl.config.values import DELIMITERS
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import Labels, sort_labels
from elmctl.data.training_table import TrainingTable
from elmctl.display.blocks import Block, Facts, Grid
from elmctl.display.result import Result
from elmctl.results.serialise import Row
from elmctl.storage.statistics import min_and_max, paged_sum
from elmctl.tables.formats.protocol import Layout
from elmctl.tables.source import Source
from elmctl.text import counted, listed, quoted

_FORMAT_NAMES = {"excel": "workbook", "parquet": "Parquet", "arff": "ARFF", "libsvm": "LIBSVM"}


def inspection_result(table: TrainingTable) -> Result:
    source, layout, rows = table.source, table.layout, len(table.has_target)
    assert layout is not None
    columns = [_column_row(column) for column in table.columns]
    targets = [_target(column) for column in table.targets]
    missing, without = (
        sum(column.missing_count for column in table.columns),
        table.rows_without_target,
    )
    document = {
        "file": source.name,
        "rows": rows,
        "rows_without_target": without,
        "skipped_rows": table.bad_rows,
        "missing_cells": missing,
        "dialect": {
            "format": source.format,
            "sheet": source.sheet,
            "encoding": source.encoding,
            "delimiter": layout.delimiter,
            "decimal": table.decimal,
            "header_line": layout.header_line,
        },
        "task": table.task,
        "target": targets[0],
        "targets": targets,
        "columns": columns,
        "notes": source.notes,
    }
    row_count = f"{rows:,}, {without:,} without a target" if without else f"{rows:,}"
    facts = [
        ("File", f"{source.name}: {_describe_file(source, layout, table.decimal)}"),
        ("Rows", f"{row_count}; {counted(missing, 'missing cell')}"),
        ("Task", table.task),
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
        for column, row in zip(table.columns, columns, strict=True)
    ]
    page: list[Block] = [
        Facts(facts),
        Grid(["#", "column", "kind", "role", "missing", "values"], cells, "><<<><"),
    ]
    return Result(page, columns, document)


def _describe_file(source: Source, layout: Layout, decimal: str | None) -> str:
    traits = [_FORMAT_NAMES.get(source.format, source.encoding)]
    if source.sheet is not None:
        traits.append(f"sheet {quoted(source.sheet)}")
    if layout.delimiter:
        names = {sign: name for name, sign in DELIMITERS.items()}
        traits.append(f"{names.get(layout.delimiter, layout.delimiter)}-separated")
    if decimal and layout.delimiter:
        traits.append(f"decimal {decimal}")
    if layout.header is None:
        traits.append("no header")
    elif layout.header_line:
        traits.append(f"header on {source.line_word} {layout.header_line}")
    return ", ".join(traits)


def _column_row(column: Column) -> Row:
    row: Row = {
        "position": column.index + 1,
        "name": column.name,
        "kind": column.kind,
        "role": column.role,
        "missing": column.missing_count,
    }
    row |= dict.fromkeys(("distinct", "min", "mean", "max"))
    if isinstance(values := column.values, Labels):
        row["distinct"] = len(values.names)
    elif values is not None and (known := len(values) - column.missing_count):
        low, high = min_and_max(values)
        row |= {"min": low, "mean": paged_sum(values, np.nan_to_num) / known, "max": high}
    return row


def _values(column: Column, row: Row) -> str:
    if isinstance(column.values, Labels):
        return f"{row['distinct']}: {listed(column.values.names)}"
    if column.dates and row["min"] is not None:
        return " to ".join(str(np.datetime64(int(row[end]), "s")) for end in ("min", "max"))
    return "" if row["min"] is None else f"{row['min']:g} to {row['max']:g}"


def _target(column: Column) -> dict[str, Any]:
    if isinstance(labels := column.values, Labels):
        counts = dict(zip(labels.names, labels.counts().tolist(), strict=True))
        return {
            "name": column.name,
            "classes": {name: counts[name] for name in sort_labels(labels.names)},
        }
    return {"name": column.name, "mean": _column_row(column)["mean"]}


def _describe_target(target: dict[str, Any]) -> str:
    if "mean" in target:
        return f"{target['name']}, mean {target['mean']:g}"
    return (
        f"{target['name']}: "
        f"{listed((f'{label} ({n:,})' for label, n in target['classes'].items()), 12)}"
    )
