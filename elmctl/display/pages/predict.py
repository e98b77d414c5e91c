"""Predictions as text."""

from collections.abc import Iterator
from typing import Any

from elmctl.arrays import Floats
from elmctl.data.encoding import Encoding
from elmctl.display.blocks import Grid, figure
from elmctl.display.markdown import long_markdown
from elmctl.display.terminal import long_terminal
from elmctl.results.serialise import csv_lines, json_list
from elmctl.storage.paged import Paged, spans
from elmctl.tables.names import unique_names

BLOCK_CELLS = 100_000


def prediction_texts(encoding: Encoding, outputs: Paged, scores: bool, form: str) -> Iterator[str]:
    """The text in parts, so that no length of it fills the memory."""
    header = prediction_table(encoding, outputs[:0], scores)[0]
    align = ("<" if encoding.labels else ">").ljust(len(header), ">")

    def blocks() -> Iterator[list[list[Any]]]:
        for span in spans(len(outputs), max(1, BLOCK_CELLS // encoding.outputs)):
            yield prediction_table(encoding, outputs[span], scores)[1]

    def grids() -> Iterator[Grid]:
        for rows in blocks():
            yield Grid(
                header,
                [[c if isinstance(c, str) else figure(c) for c in row] for row in rows],
                align,
            )

    if form == "csv":
        yield csv_lines([header])
        yield from map(csv_lines, blocks())
    elif form == "json":
        yield from json_list(
            [dict(zip(header, row, strict=True)) for row in rows] for rows in blocks()
        )
    else:
        yield from long_markdown(grids()) if form == "markdown" else long_terminal(grids)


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
