"""LIBSVM and SVMlight: a label, and then index:value for each feature that is not zero."""

import re

from elmctl.tables.formats.lines import BLOCK_BYTES, BadRow, LineFile
from elmctl.tables.formats.protocol import Layout, NoRows, TableFile
from elmctl.tables.formats.text.blocks import Text
from elmctl.tables.formats.text.dialect import MOST_COLUMNS
from elmctl.text import quoted

_ROW = re.compile(rb"(?:[^\s:]++\s*+)?(?:(?:qid|\d++):[-+.\w?]++\s*+)*+")
_CLOCK_TIMES = re.compile(rb"[^\s:]*+(?:\s++[012]?\d:[0-5]\d)*+")
_INDEX = re.compile(r"(?<!\S)([0-9]{1,18}):")
_FEATURE = re.compile(r"feature_([0-9]{1,6})")


class LibsvmFile(LineFile):
    @staticmethod
    def recognises(head: bytes) -> bool:
        lines = head.removeprefix(b"\xef\xbb\xbf").split(b"\n", 50)
        rows = [line.partition(b"#")[0].strip() for line in lines[:-1] or lines]
        return all(map(_ROW.fullmatch, rows)) and any(
            b":" in row and not _CLOCK_TIMES.fullmatch(row) for row in rows
        )

    def read_layout(self, first: TableFile | None) -> Layout:
        """A first pass finds the features. Those of the model count too: zeros are not written."""
        self._start()
        indices: set[int] = set()
        for _, lines in self._blocks(BLOCK_BYTES):
            text = "\n".join(line.partition("#")[0] for line in lines)
            indices.update(map(int, set(_INDEX.findall(text))))
            if max(indices, default=0) >= MOST_COLUMNS:
                raise self.source.error(
                    f"feature {max(indices):,} is past the limit of {MOST_COLUMNS:,} columns. "
                    "Keep the commonest features, and number them anew."
                )
        known = first.layout.names if first else self.hints.names
        indices.update(int(found[1]) for found in map(_FEATURE.fullmatch, known) if found)
        if not indices:
            raise NoRows(f"{self.source.name}: there is no index:value. Check data.format.")
        self._least = min(1, *indices)  # scikit-learn counts from 0
        names = ["label", *(f"feature_{n}" for n in range(self._least, max(indices) + 1))]
        self._start()
        return Layout(len(names), names, types={0: "outcome"}, own_names=False)

    def cells(self, line: str) -> list[str] | None:
        if not (words := line.partition("#")[0].split()):
            return None
        cells, offset = ["0"] * self.layout.width, 1 - self._least
        cells[0] = "" if ":" in words[0] else words.pop(0).removeprefix("+")
        for word in words:
            index, _, value = word.partition(":")
            if value and index.isascii() and index.isdigit() and len(index) <= 18:
                cells[int(index) + offset] = value
            elif index != "qid":
                raise BadRow(f"{quoted(word)} is not index:value")
        return cells

    def _start(self) -> None:
        self.stream.rewind()
        self._text = Text.of(self.stream.blocks(), self.source, self.reading, self.hints)
