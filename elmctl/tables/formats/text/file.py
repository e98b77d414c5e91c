"""One file of a table: its dialect, and its rows piece by piece."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from elmctl.config.schema import Reading
from elmctl.tables.byte_stream import ByteStream
from elmctl.tables.formats.text.blocks import Text, TextBlock
from elmctl.tables.formats.text.charset import as_utf8, plain_lines
from elmctl.tables.formats.text.dialect import find_dialect
from elmctl.tables.formats.text.fast_path import parse_regular
from elmctl.tables.formats.text.pandas_parser import (
    Body,
    Irregular,
    Parsed,
    likely_decimal,
    wordy_columns,
)
from elmctl.tables.formats.text.slow_path import BAD_ROWS, sort_lines
from elmctl.tables.hints import Hints
from elmctl.tables.names import NoSuchColumn, find_column, folded, unique_names
from elmctl.tables.notation import as_number
from elmctl.text import counted, listed, quoted

LINES_NAMED = 5


@dataclass(frozen=True)
class Piece:
    file: "TextFile"
    parsed: Parsed | None  # if it has rows
    lines: Sequence[int]  # of each row
    last: bool  # of its file
    skipped: dict[str, list[int]] = field(default_factory=dict)  # lines, by what they hold


class TextFile:
    """A file after the `first` is read like that one, though its columns may stand in any order."""

    def __init__(
        self,
        stream: ByteStream,
        reading: Reading,
        hints: Hints,
        first: "TextFile | None",
    ) -> None:
        self.source = source = stream.source
        if first:
            reading, hints = first._for_later_files()
        self._reading, self._hints = reading, hints
        words = [*hints.names, *hints.labels]
        blocks = as_utf8(stream.blocks(), source, reading.encoding, words, hints.encoding)
        self._text = Text(plain_lines(blocks), source)
        self.dialect = find_dialect(source, self._text, reading, hints)
        if first and not first.dialect.has_rows:  # a header in a file of its own
            if self.dialect.header is None:
                self._places_of(first)
                self.dialect = replace(self.dialect, header=first.dialect.header)
            first = None
        self.decimal: str = (
            first.decimal if first else likely_decimal(self.dialect, reading.decimal)
        )
        self.columns = self._places_of(first) if first else range(self.dialect.width)
        if first and reading.decimal == "auto":
            self._refuse_another_mark(first)
        self._as_text = sorted({*wordy_columns(self.dialect), *self._likely_classes()})
        self._skipped: Counter[str] = Counter()
        self._skipped_lines: dict[str, list[int]] = defaultdict(list)

    @property
    def names(self) -> list[str]:
        header = self.dialect.header
        return unique_names(header.cells if header else [""] * self.dialect.width)

    def stretches(self, size: int) -> Iterator[TextBlock]:
        dialect = self.dialect
        return self._text.stretches(dialect.first_line, size, dialect.delimiter, dialect.header)

    def parse(self, stretch: TextBlock) -> Piece:
        """Only an irregular stretch is read line by line. Threads may call this."""
        dialect, reading = self.dialect, self._reading
        with suppress(Irregular, OverflowError):
            parsed = parse_regular(stretch, dialect, reading, self.decimal, self._as_text)
            return Piece(self, parsed, stretch.lines[: parsed.rows], stretch.last)
        delimiter = "," if self.decimal == "point" else ";"
        data, lines, skipped = sort_lines(
            stretch, self.source, dialect, reading, self._hints.keep_empty_rows, delimiter
        )
        if not lines:
            return Piece(self, None, lines, stretch.last, skipped)
        body = Body(data, delimiter, self.decimal, dialect.width)
        try:
            return Piece(self, body.parse(self._as_text), lines, stretch.last, skipped)
        except OverflowError:  # a whole number of hundreds of digits
            return Piece(self, body.parse(range(dialect.width)), lines, stretch.last, skipped)

    def note_skipped(self, piece: Piece) -> int:
        """Takes each piece in turn, and returns its count of bad rows."""
        for what, lines in piece.skipped.items():
            self._skipped[what] += len(lines)
            self._skipped_lines[what] = (self._skipped_lines[what] + lines)[:LINES_NAMED]
        for what, count in self._skipped.items() if piece.last else ():
            named = listed(self._skipped_lines[what], LINES_NAMED, count)
            what = f"{counted(count, 'row')} {what}" if what == BAD_ROWS else what
            self.source.note(f"skipped {what} on line{'s' * (count > 1)} {named}.")
        return len(piece.skipped.get(BAD_ROWS, ()))

    def _likely_classes(self) -> list[int]:
        """Targets with few values, whose text would otherwise take a second pass."""
        columns, sample = [], self.dialect.sample
        for reference in self._hints.targets:
            with suppress(NoSuchColumn):
                columns.append(find_column(reference, self.names))
        return [c for c in columns if 8 * len({row.cells[c] for row in sample}) < len(sample)]

    def _for_later_files(self) -> tuple[Reading, Hints]:
        header = self.dialect.header
        settled = {"delimiter": self.dialect.delimiter} | ({} if header else {"header": False})
        hints = replace(
            self._hints,
            names=list(filter(None, header.cells)) if header else (),
            encoding=self.source.encoding,
        )
        return self._reading.model_copy(update=settled), hints

    @cached_property
    def _marks(self) -> set[str]:
        """The signs that stand within the numbers of the first rows."""
        cells = (cell for row in self.dialect.sample[:20] for cell in row.cells if as_number(cell))
        return {",", "."}.intersection("".join(cells))

    def _refuse_another_mark(self, first: "TextFile") -> None:
        """Beside a file with 0,25 the 1.234 of this one would pass for a thousand times as much."""
        if self._marks and first._marks and self._marks.isdisjoint(first._marks):
            raise self.source.error(
                f"its numbers hold {quoted(min(self._marks))} where those of {first.source.name} "
                f"hold {quoted(min(first._marks))}. Save both with one decimal mark; if they have "
                "one, name it under data.decimal."
            )

    def _places_of(self, first: "TextFile") -> Sequence[int]:
        """Where each column of the first file stands in this one."""
        width = first.dialect.width
        if self.dialect.header is None and self.dialect.width == width:
            self.source.notes[:] = [n for n in self.source.notes if not n.startswith("no header")]
            self.source.note("no header line, so the columns are taken in the first file's order.")
            return range(width)
        for spelt in (str, folded):
            places = {spelt(name): place for place, name in enumerate(self.names)}
            if len(places) == self.dialect.width == width and places.keys() == set(
                map(spelt, first.names)
            ):
                return [places[spelt(name)] for name in first.names]
        lacks, adds = (
            listed((quoted(name) for name in one if name not in other), 4)
            for one, other in ((first.names, self.names), (self.names, first.names))
        )
        faults = [f"lacks {lacks}"] * bool(lacks) + [f"has {adds}"] * bool(adds)
        raise self.source.error(
            f"{' and '.join(faults)}, unlike {first.source.name}. "
            "Give all files the same columns and delimiter, or narrow the pattern."
        )
