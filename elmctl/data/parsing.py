"""Regular rows through pandas' C parser, a piece for each core."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from elmctl.arrays import Floats, Ints
from elmctl.data.cells import Cells
from elmctl.data.notation import MISSING_AMONG_NUMBERS, as_number
from elmctl.data.records import SPACES, Record
from elmctl.threads import Threads

PIECE_BYTES = 8_000_000
PIECE_BYTES_PER_COLUMN = 20_000  # a wide table has overhead for each column of each piece


class Irregular(Exception):
    """The rows do not all have the expected number of cells."""


class _Window(io.BytesIO):
    """A stretch of bytes as a file. BytesIO shares whole bytes, and would copy a slice."""

    def __init__(self, data: bytes, start: int, stop: int) -> None:
        super().__init__(data)
        self.seek(start)
        self._stop = stop

    def read(self, size: int | None = -1) -> bytes:
        left = self._stop - self.tell()
        return super().read(left if size is None or size < 0 else min(size, left))

    read1 = read


@dataclass(frozen=True)
class Parsed:
    """A column in neither dict started like numbers and went on otherwise."""

    rows: int
    numbers: dict[int, Floats | Ints]
    cells: dict[int, Cells]


@dataclass(frozen=True)
class Body:
    """Rows, and how pandas is to read them."""

    data: bytes
    start: int
    delimiter: str
    width: int
    sample: list[Record]
    stated_decimal: str
    labels: Sequence[int]  # columns whose text is likely to be needed, though they hold numbers
    one_line_rows: bool

    @cached_property
    def decimal(self) -> str:
        if self.delimiter == ",":
            return "point"
        if self.stated_decimal != "auto":
            return self.stated_decimal
        numbers = (as_number(c) for row in self.sample[:20] for c in row.cells if "," in c)
        return "comma" if any(number and number.mark == "comma" for number in numbers) else "point"

    @cached_property
    def text_columns(self) -> list[int]:
        """Those that do not start like numbers."""

        def could_be_number(cell: str) -> bool:
            return cell in MISSING_AMONG_NUMBERS or as_number(cell) is not None

        rows = [row.cells for row in self.sample[:5]]
        return [
            c
            for c in range(self.width)
            if c in self.labels or not any(could_be_number(row[c]) for row in rows)
        ]

    def parse(self) -> Parsed:
        frames = self._frames(self.text_columns, None)
        if any(frame.shape[1] != self.width for frame in frames):
            raise Irregular
        wanted = sorted(set(range(self.width)) - set(self.text_columns))
        pieces = {column: [frame[column].to_numpy() for frame in frames] for column in wanted}
        numeric = [c for c in wanted if all(piece.dtype.kind in "iuf" for piece in pieces[c])]
        with Threads(1 if len(frames) == 1 else None) as workers:
            joined = workers.map(lambda column: np.concatenate(pieces[column]), numeric)
            numbers = dict(zip(numeric, joined, strict=True))
        return Parsed(sum(map(len, frames)), numbers, self._cells(frames, self.text_columns))

    def parse_text(self, columns: list[int]) -> dict[int, Cells]:
        return self._cells(self._frames(columns, columns), columns)

    def _cells(self, frames: list[Any], columns: list[int]) -> dict[int, Cells]:
        return {column: Cells.of([frame[column] for frame in frames]) for column in columns}

    def _frames(self, as_text: list[int], only: list[int] | None) -> list[Any]:
        markers = list(MISSING_AMONG_NUMBERS)
        options: dict[str, Any] = {
            "sep": r"\s+" if self.delimiter == SPACES else self.delimiter,
            "decimal": "," if self.decimal == "comma" else ".",
            "header": None,
            "usecols": only,
            "dtype": dict.fromkeys(as_text, object),
            "skipinitialspace": self._padded,
            "keep_default_na": False,
            "na_values": dict.fromkeys(set(range(self.width)) - set(as_text), markers),
        }

        def read(span: tuple[int, int]) -> Any:
            try:
                return pd.read_csv(_Window(self.data, *span), **options)
            except pd.errors.EmptyDataError:  # only blank lines, which the caller counts
                return None
            except (pd.errors.ParserError, IndexError):
                raise Irregular from None

        with Threads() as workers, warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are read again
            return [frame for frame in workers.map(read, self._spans()) if frame is not None]

    @cached_property
    def _padded(self) -> bool:
        """Skipping spaces slows pandas down, and without it a padded quote would be text."""
        pad = self.delimiter + " "
        return any(pad in row.text for row in self.sample) or (
            b'"' in self.data and b' "' in self.data
        )

    def _spans(self) -> list[tuple[int, int]]:
        """An even number of about equal pieces, which end at line ends."""
        most = max(PIECE_BYTES, PIECE_BYTES_PER_COLUMN * self.width)
        pairs = -(-len(self.data) // (2 * most))
        edges, size = [self.start], max(most // 2, len(self.data) // (2 * pairs))
        while self.one_line_rows and (edge := self.data.find(b"\n", edges[-1] + size) + 1):
            edges.append(edge)
        return list(pairwise([*edges, len(self.data)]))
