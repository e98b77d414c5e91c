"""The LIBSVM and SVMlight format: a label, and then index:value for each feature that is not zero.

An example of a row is `+1 3:0.5 7:1.25 # a comment`.
"""

import re
from codecs import BOM_UTF8

from elmctl.tables.formats.lines import BLOCK_BYTES, BadRow, LineFile
from elmctl.tables.formats.protocol import Layout, NoRows, TableFile
from elmctl.tables.formats.text.blocks import TextReader
from elmctl.tables.formats.text.dialect import MAX_COLUMNS
from elmctl.text import listed, quoted

# The format is recognised by this many first lines.
_LINES_TO_RECOGNISE = 50
# A feature whose index is never written still gets a column of zeros, if all indices are below
# this number or more than half of those up to the largest are written.
_SMALL_INDEX_LIMIT = 1000
_MAX_INDEX_DIGITS = 18

# An optional label, followed by any number of index:value or qid:value pairs.
_ROW = re.compile(rb"(?:[-+.,\deE]++(?!:)\s*+)?(?:(?:qid|\d++):[-+.\w?]++\s*+)*+")
# A row such as `1.5 12:30`, whose pairs may all be times of day.
_ROW_OF_CLOCK_TIMES = re.compile(rb"(?:[^\s:]++\s++)?(?:[012]?\d:[0-5]\d\s*+)++")
_FEATURE_INDEX = re.compile(rf"(?<!\S)([0-9]{{1,{_MAX_INDEX_DIGITS}}}):")
_FEATURE_NAME = re.compile(rf"feature_([0-9]{{1,{_MAX_INDEX_DIGITS}}})")


class LibsvmFile(LineFile):
    """A LIBSVM file, read as a dense table with the columns label, feature_1, feature_2, ..."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        """Return whether the first lines all fit the format, and one has an index:value pair.

        A line whose pairs may all be times of day, as in `1.5 12:30`, is no evidence of a pair.
        """
        lines = head.removeprefix(BOM_UTF8).split(b"\n", _LINES_TO_RECOGNISE)
        if len(lines) > 1:
            lines.pop()  # The last item is the unsplit rest, or a line that may be cut off.
        rows = [line.partition(b"#")[0].strip() for line in lines]
        if not all(_ROW.fullmatch(row) for row in rows):
            return False
        return any(b":" in row and not _ROW_OF_CLOCK_TIMES.fullmatch(row) for row in rows)

    def read_layout(self, first_file: TableFile | None) -> Layout:
        """Find the columns in a pass over the whole file, since the format has no header.

        The features of the table's first file, or else of the trained model, get a column too.
        Zeros are not written, so this file may have such a feature without ever mentioning it.
        """
        file_indices = self._scan_feature_indices()
        expected_names = first_file.layout.names if first_file else self.hints.names
        name_matches = map(_FEATURE_NAME.fullmatch, expected_names)
        expected_indices = {int(match[1]) for match in name_matches if match}
        if "label" in expected_names and expected_indices and not first_file:
            self._compare_with_training(file_indices, expected_indices)
        indices = file_indices | expected_indices
        if not indices:
            raise NoRows(f"{self.source.name}: there is no index:value. Check data.format.")
        if max(indices) < max(_SMALL_INDEX_LIMIT, 2 * len(indices)):
            # With the gaps filled, each feature has the position that it has in a dense file.
            indices.update(range(1, max(indices)))
        self._column_by_index = {
            index: column for column, index in enumerate(sorted(indices), start=1)
        }
        names = ["label", *(f"feature_{index}" for index in self._column_by_index)]
        self._rewind()
        return Layout(len(names), names, types={0: "outcome"}, header_is_made_up=True)

    def split_row(self, line: str) -> list[str] | None:
        """Return the label and the value of every feature, or None if the line is a comment.

        A feature that the line omits is "0", and a label that it omits is "". SVMlight's query id
        (qid:3) is ignored. A line with several labels or a malformed pair raises BadRow.
        """
        words = line.partition("#")[0].split()
        if not words:
            return None
        has_label = ":" not in words[0]
        label = words.pop(0).removeprefix("+") if has_label else ""
        if "," in label:
            raise BadRow("a row can have only one label")
        cells = ["0"] * self.layout.width
        cells[0] = label
        for word in words:
            index, _, value = word.partition(":")
            if value and index.isascii() and index.isdigit() and len(index) <= _MAX_INDEX_DIGITS:
                cells[self._column_by_index[int(index)]] = value
            elif index != "qid":
                raise BadRow(f"{quoted(word)} is not index:value")
        return cells

    def _scan_feature_indices(self) -> set[int]:
        """Read the whole file, and return the feature indices that occur outside its comments."""
        self._rewind()
        indices: set[int] = set()
        for _, lines in self._line_blocks(BLOCK_BYTES):
            text = "\n".join(line.partition("#")[0] for line in lines)
            indices.update(map(int, set(_FEATURE_INDEX.findall(text))))
            if len(indices) >= MAX_COLUMNS:
                raise self.source.error(
                    f"its features are past the limit of {MAX_COLUMNS:,} columns. Keep the "
                    "commonest."
                )
        return indices

    def _compare_with_training(self, file_indices: set[int], training_indices: set[int]) -> None:
        """Check that this file numbers its features as the model's training file did.

        scikit-learn counts features from 0 and LIBSVM from 1, and mixing the two would shift every
        input by one. A certain mismatch raises an InputError. A likely one gets a note, and so do
        features that the model does not know.
        """
        new_indices = file_indices - training_indices
        if 0 in new_indices:
            raise self.source.error(
                "its features count from 0, and those of the training file from 1. Write both "
                "alike (zero_based in scikit-learn)."
            )
        lacks_index_zero = 0 in training_indices and 0 not in file_indices
        if lacks_index_zero and max(file_indices, default=0) == max(training_indices) + 1:
            self.source.note("its features may count from 1, and the training file's do from 0.")
        if new_indices:
            self.source.note(
                f"ignored features that training did not have: {listed(sorted(new_indices), 4)}."
            )

    def _rewind(self) -> None:
        """Start reading the file's text from its first line, as each of the two passes does."""
        self.stream.rewind()
        self._text = TextReader.from_raw_bytes(
            self.stream.blocks(), self.source, self.reading, self.hints
        )
