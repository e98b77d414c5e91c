"""What `inspect` prints."""

from collections.abc import Sequence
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

MAX_CLASSES_LISTED = 12

_FORMAT_NAMES = {"excel": "workbook", "parquet": "Parquet", "arff": "ARFF", "libsvm": "LIBSVM"}


def inspection_result(table: TrainingTable) -> Result:
    """Return the output of `elmctl inspect`: how the file was read, and what each column holds."""
    source = table.source
    layout = table.layout
    assert layout is not None
    row_count = len(table.has_target)
    column_summaries = [_summarise_column(column) for column in table.columns]
    target_summaries = [_summarise_target(column) for column in table.targets]
    missing_cells = sum(column.missing_count for column in table.columns)
    document = {
        "file": source.name,
        "rows": row_count,
        "rows_without_target": table.rows_without_target,
        "skipped_rows": table.bad_rows,
        "missing_cells": missing_cells,
        "dialect": {
            "format": source.format,
            "sheet": source.sheet,
            "encoding": source.encoding,
            "delimiter": layout.delimiter,
            "decimal": table.decimal,
            "header_line": layout.header_line,
        },
        "task": table.task,
        "target": target_summaries[0],
        "targets": target_summaries,
        "columns": column_summaries,
        "notes": source.notes,
    }
    rows_text = f"{row_count:,}"
    if table.rows_without_target:
        rows_text += f", {table.rows_without_target:,} without a target"
    facts = [
        ("File", f"{source.name}: {_describe_file(source, layout, table.decimal)}"),
        ("Rows", f"{rows_text}; {counted(missing_cells, 'missing cell')}"),
        ("Task", table.task),
    ]
    facts += [("Target", _describe_target(summary)) for summary in target_summaries]
    page: list[Block] = [Facts(facts), _column_table(table.columns, column_summaries)]
    return Result(page, column_summaries, document)


def _describe_file(source: Source, layout: Layout, decimal: str | None) -> str:
    """Describe how a file was read, as in "utf-8, comma-separated, decimal point, no header"."""
    # Delimited text has no format name, and is described by its encoding.
    traits = [_FORMAT_NAMES.get(source.format, source.encoding)]
    if source.sheet is not None:
        traits.append(f"sheet {quoted(source.sheet)}")
    if layout.delimiter:
        name_by_delimiter = {delimiter: name for name, delimiter in DELIMITERS.items()}
        traits.append(f"{name_by_delimiter.get(layout.delimiter, layout.delimiter)}-separated")
        if decimal:
            traits.append(f"decimal {decimal}")
    if layout.header is None:
        traits.append("no header")
    elif layout.header_line:
        traits.append(f"header on {source.line_word} {layout.header_line}")
    return ", ".join(traits)


def _summarise_column(column: Column) -> Row:
    """Return a column's entry in the CSV and JSON output.

    A column of labels gets the number of distinct ones. A column of numbers or dates gets the
    minimum, mean and maximum of the cells that are not missing. What does not apply is None.
    """
    summary: Row = {
        "position": column.index + 1,
        "name": column.name,
        "kind": column.kind,
        "role": column.role,
        "missing": column.missing_count,
        "distinct": None,
        "min": None,
        "mean": None,
        "max": None,
    }
    values = column.values
    if isinstance(values, Labels):
        summary["distinct"] = len(values.names)
    elif values is not None:
        present_count = len(values) - column.missing_count
        if present_count:
            summary["min"], summary["max"] = min_and_max(values)
            summary["mean"] = paged_sum(values, np.nan_to_num) / present_count
    return summary


def _column_table(columns: Sequence[Column], summaries: list[Row]) -> Grid:
    """Return the table that shows each column's kind, role, missing cells and values."""
    rows = [
        [
            str(summary["position"]),
            summary["name"],
            summary["kind"],
            summary["role"],
            str(summary["missing"]),
            _describe_values(column, summary),
        ]
        for column, summary in zip(columns, summaries, strict=True)
    ]
    return Grid(["#", "column", "kind", "role", "missing", "values"], rows, "><<<><")


def _describe_values(column: Column, summary: Row) -> str:
    """Describe a column's labels, as in "2: no, yes", or its range, as in "0.5 to 12"."""
    if isinstance(column.values, Labels):
        return f"{summary['distinct']}: {listed(column.values.names)}"
    if summary["min"] is None:
        return ""
    if column.dates:
        # Dates are held as seconds since 1970.
        earliest = np.datetime64(int(summary["min"]), "s")
        latest = np.datetime64(int(summary["max"]), "s")
        return f"{earliest!s} to {latest!s}"
    return f"{summary['min']:g} to {summary['max']:g}"


def _summarise_target(column: Column) -> dict[str, Any]:
    """Return a target's name, with the number of rows in each class or else with its mean."""
    values = column.values
    if isinstance(values, Labels):
        counts = dict(zip(values.names, values.counts().tolist(), strict=True))
        sorted_counts = {label: counts[label] for label in sort_labels(values.names)}
        return {"name": column.name, "classes": sorted_counts}
    return {"name": column.name, "mean": _summarise_column(column)["mean"]}


def _describe_target(summary: dict[str, Any]) -> str:
    """Put a target's summary in words, as in "price, mean 4.2" or "spam: no (90), yes (10)"."""
    if "mean" in summary:
        return f"{summary['name']}, mean {summary['mean']:g}"
    classes = [f"{label} ({count:,})" for label, count in summary["classes"].items()]
    return f"{summary['name']}: {listed(classes, MAX_CLASSES_LISTED)}"
