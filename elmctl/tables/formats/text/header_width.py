"""A header with fewer or more names than the rows have cells."""

import re
from itertools import pairwise

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.records import Record, usual_width
from elmctl.tables.hints import Hints
from elmctl.tables.names import name_words, positional_name
from elmctl.tables.notation import as_number
from elmctl.tables.source import Source
from elmctl.text import counted

_KEY_WORDS = {"id", "index", "idx", "no", "nr", "num", "number", "row", "obs", "name", "key", "n"}
_COUNTING_WORDS = {"t", "x", "time", "day", "week", "month", "step", "trial", "run", "sample"}
_COUNTING_WORDS |= {"subject", "patient", "case", "plot", "rank", "frame", "epoch"}


def uncommented(record: Record) -> Record:
    """`# a,b,c`, as numpy writes a header."""
    first = re.sub(r"^(#|//|%) *", "", record.cells[0])
    return record._replace(cells=([first] if first else []) + record.cells[1:])


def fitted_header(
    source: Source,
    header: Record,
    rows: list[Record],
    delimiter: str,
    reading: Reading,
    hints: Hints,
) -> Record:
    """The header with a cell for each column, where the rows all agree on another width."""
    width = usual_width(rows) if rows else len(header.cells)
    number_of = header.text.startswith("# of ") or header.cells[0] in hints.names
    if header.text.startswith("# ") and not number_of and len(uncommented(header).cells) == width:
        header = uncommented(header)
    cells, usual = header.cells, [row for row in rows if len(row.cells) == width]
    if len(cells) == width or any(len(row.cells) == len(cells) for row in rows):
        return header
    if not any(cells[width:]) and not any(any(row.cells[len(cells) :]) for row in usual):
        return header._replace(cells=(cells + [""] * width)[:width])
    advice = "Put names and cells that hold the delimiter in quotes"
    if delimiter == ",":
        advice += " (decimal commas too)"
    advice += ", or set data.delimiter or data.header."
    if len(cells) == width - 1:
        stated = {"unnamed-first": "first", "unnamed-last": "last"}.get(str(reading.header))
        if end := stated or _unnamed_end(cells, usual, delimiter, hints):
            if not stated:
                source.note(
                    f"the header is one name short, so the {end} column is the unnamed one "
                    f"(data.header: unnamed-{'last' if end == 'first' else 'first'} overrides)."
                )
            return header._replace(cells=["", *cells] if end == "first" else [*cells, ""])
        advice = (
            "Set data.header to unnamed-first or unnamed-last, after the column that lacks a name. "
            "If none does, put cells that hold the delimiter in quotes (decimal commas too)."
        )
    message = (
        f"the header has {counted(len(cells), 'name')}, but line {usual[0].line} and those like it "
        f"have {counted(width, 'cell')}. {advice}"
    )
    raise source.error(message, header.line)


def _unnamed_end(names: list[str], rows: list[Record], delimiter: str, hints: Hints) -> str | None:
    """`first` for row names, as R writes them, or `last`; None unless the evidence is clear."""
    width = len(names) + 1
    for end, trained in (
        ("first", [positional_name(0), *names]),
        ("last", [*names, positional_name(width - 1)]),
    ):
        if list(hints.names) == trained:
            return end
    if len(rows) < 2 or not _may_name_rows(rows, delimiter):
        return None
    firsts, seconds = ([row.cells[column] for row in rows] for column in (0, 1))
    words, distinct = name_words(names[0]), len(set(firsts)) == len(firsts)
    if words & _KEY_WORDS and distinct and not _are_keys(seconds):
        return "last"
    in_quotes = rows[0].text.startswith('"') and distinct
    counts = firsts[0] in ("0", "1") and not words & _COUNTING_WORDS  # as pandas and R do
    # s1 is no name for a column of labels where s2 is that of numbers.
    stems = {re.sub(r"[0-9]+|^.$", "", name) for name in names[:2]}
    in_series = distinct and delimiter != "," and len(stems) == 1 < len(names)
    if in_quotes or counts or in_series or not hints.names:
        return "first"  # and if no column is sought by its name, the names do no harm
    return None


def _may_name_rows(rows: list[Record], delimiter: str) -> bool:
    """Whether the first column holds row numbers or labels."""
    firsts = [row.cells[0] for row in rows]
    if delimiter == "," and not rows[0].text.startswith('"'):
        columns = zip(*(row.cells for row in rows), strict=True)
        whole = [all(re.fullmatch("-?[0-9]+", cell) for cell in cells) for cells in columns]
        if any(map(all, pairwise(whole))):  # they may be the two halves of 2,5
            return False
    return _are_keys(firsts) or not any(map(as_number, firsts))


def _are_keys(cells: list[str]) -> bool:
    """Whole numbers or words that all differ."""
    measured = any(as_number(cell) and not cell.isdigit() for cell in cells)
    return not measured and len(set(cells)) == len(cells)
