"""Predictions as text."""

from typing import Any

from elmctl.arrays import Floats
from elmctl.data.encoding import Encoding
from elmctl.data.names import unique_names
from elmctl.output.machine import csv_lines, json_text
from elmctl.output.page import Grid, as_markdown, as_terminal, figure


def predictions_text(encoding: Encoding, outputs: Floats, scores: bool, form: str) -> str:
    header, rows = prediction_table(encoding, outputs, scores)
    if form == "csv":
        return csv_lines([header, *rows])
    if form == "json":
        return json_text([dict(zip(header, row, strict=True)) for row in rows])
    cells = [[cell if isinstance(cell, str) else figure(cell) for cell in row] for row in rows]
    grid = Grid(header, cells, ("<" if encoding.labels else ">").ljust(len(header), ">"))
    return as_markdown([grid]) if form == "markdown" else as_terminal([grid], plain=True)


def prediction_table(
    encoding: Encoding, outputs: Floats, scores: bool
) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows. A label is that of the first largest score."""
    if encoding.labels is None:
        return list(encoding.targets), outputs.tolist()
    labels = [encoding.labels[code] for code in outputs.argmax(axis=1).tolist()]
    if not scores:
        return list(encoding.targets), [[label] for label in labels]
    header = unique_names([*encoding.targets, *(f"score_{label}" for label in encoding.labels)])
    return header, [[label, *row] for label, row in zip(labels, outputs.tolist(), strict=True)]
