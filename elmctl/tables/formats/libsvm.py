"""LIBSVM and SVMlight: a label, and then index:value for each feature that is not zero."""

import re

from elmctl.tables.formats.lines import BLOCK_BYTES, BadRow, LineFile
from elmctl.tables.formats.protocol import Layout, NoRows, TableFile
from elmctl.tables.formats.text.blocks import Text
from elmctl.tables.formats.text.dialect import MOST_COLUMNS
from elmctl.text import listed, quoted

_ROW = re.compile(rb"(?:[-+.,\deE]++(?!:)\s*+)?(?:(?:qid|\d++):[-+.\w?]++\s*+)*+")
_CLOCK_TIMES = re.compile(rb"(?:[^\s:]++\s++)?(?:[012]?\d:[0-5]\d\s*+)++")
_INDEX = re.compile(r"(?<!\S)([0-9]{1,18}):")
_FEATURE = re.compile(r"feature_([0-9]{1,18})")
FEW_FEATURES = 1000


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
            if len(indices) >= MOST_COLUMNS:
                raise self.source.error(
                    f"its features are past the limit of {MOST_COLUMNS:,} columns. Keep the "
                    "commonest."
                )
        names = first.layout.names if first else self.hints.names
        known = {int(found[1]) for found in map(_FEATURE.fullmatch, names) if found}
        if "label" in names and known and not first:
            self._compare(indices, known)
        if not (indices := indices | known):
            raise NoRows(f"{self.source.name}: there is no index:value. Check data.format.")
        if max(indices) < max(FEW_FEATURES, 2 * len(indices)):  # so that positions hold
            indices.update(range(1, max(indices)))
        self._places = {index: place for place, index in enumerate(sorted(indices), start=1)}
        names = ["label", *(f"feature_{index}" for index in self._places)]
        self._start()
        return Layout(len(names), names, types={0: "outcome"}, own_names=False)

    def cells(self, line: str) -> list[str] | None:
        if not (words := line.partition("#")[0].split()):
            return None
        cells = ["0"] * self.layout.width
        cells[0] = "" if ":" in words[0] else words.pop(0).removeprefix("+")
        if "," in cells[0]:
            raise BadRow("a row can have only one label")
        for word in words:
            index, _, value = word.partition(":")
            if value and index.isascii() and index.isdigit() and len(index) <= 18:
                cells[self._places[int(index)]] = value
            elif index != "qid":
                raise BadRow(f"{quoted(word)} is not index:value")
        return cells

    def _compare(self, indices: set[int], known: set[int]) -> None:
        """With the features of the training file. scikit-learn counts from 0, and LIBSVM from 1."""
        if 0 in indices - known:
            raise self.source.error(
                "its features count from 0, and those of the training file from 1. Write both "
                "alike (zero_based in scikit-learn)."
            )
        if 0 in known - indices and max(indices, default=0) == max(known) + 1:
            self.source.note("its features may count from 1, and the training file's do from 0.")
        if new := sorted(indices - known):
            self.source.note(f"ignored features that training did not have: {listed(new, 4)}.")

    def _start(self) -> None:
        self.stream.rewind()
        self._text = Text.of(self.stream.blocks(), self.source, self.reading, self.hints)
