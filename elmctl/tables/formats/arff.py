"""Weka's ARFF format, with dense or sparse rows, and KEEL's dialect of it.

A file declares its columns, which it calls attributes, and then lists its rows:

    @relation houses
    @attribute area numeric
    @attribute city {Oslo, 'New York'}
    @data
    120, Oslo             % a dense row
    {1 'New York'}        % a sparse row, in which the area is 0
"""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from typing import NamedTuple

from elmctl.tables.formats.java_dates import DateFormat, parse_date_format
from elmctl.tables.formats.lines import BadRow, LineFile
from elmctl.tables.formats.protocol import Chunk, ColumnType, Layout, TableFile
from elmctl.tables.formats.text.blocks import TextReader
from elmctl.tables.formats.text.dialect import MAX_COLUMNS
from elmctl.tables.notation import MISSING_AMONG_NUMBERS
from elmctl.text import counted, listed, quoted

# In a file that does not start with @relation, an @attribute line is sought this far.
_BYTES_TO_RECOGNISE = 100_000
# A chunk names at most this many undeclared labels of each column.
_MAX_UNDECLARED_LABELS_NOTED = 3

# The regular start of a file: @relation, after nothing but blank lines and comments.
_RELATION_AT_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|%[^\r\n]*+)*+@relation\s", re.IGNORECASE)
# An @attribute line that is followed by another declaration or by a comment.
_ATTRIBUTE_LINE = re.compile(rb"@attribute[ \t][^\r\n]++[\r\n]\s*+[@%]", re.IGNORECASE)
# Text in single or double quotes, with backslash escapes.
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+" """.strip()
_NAME_AND_TYPE = re.compile(rf"({_QUOTED}|[^\s{{]+)\s*(.*)")
_NUMBER_TYPE = re.compile(r"(?:numeric|real|integer)\b", re.IGNORECASE)
# One cell and the comma after it. In a sparse row, an index stands before a quoted value.
_COMMA_SEPARATED_CELL = re.compile(
    rf"\s*+((?:[0-9]++\s++)?(?:{_QUOTED})(?=\s*+(?:,|$))|[^,]*+)\s*+(?:,|$)"
)
_SPACE_SEPARATED_CELL = re.compile(rf"{_QUOTED}|[^\s,]+")
# Quoted text (group 1), in which a % is harmless, or else a comment.
_QUOTED_OR_COMMENT = re.compile(rf"({_QUOTED})|(?<!\S)%.*")
# The weight that may end a row, as in `1, 2, {0.5}`.
_ROW_WEIGHT = re.compile(r",?\s*\{\s*[0-9.eE+-]+\s*\}$")
# What a letter after a backslash stands for. All line breaks become \n, as in other formats.
_ESCAPES = {"n": "\n", "t": "\t", "r": "\n"}


class _Attribute(NamedTuple):
    """A column as its @attribute line declares it.

    Attributes
    ----------
    column_type
        "labels" for a list of labels, "text" for strings, and None for numbers and dates.
    default_cell
        The cell of a sparse row that omits the column: "0" for a number, the first of a list of
        labels, and otherwise "".
    labels
        The declared labels, still in their quotes. Other types of column have none.
    date_format
        The format that a column of dates declares, if it is one of calendar dates.
    """

    name: str
    column_type: ColumnType | None
    default_cell: str
    labels: tuple[str, ...] = ()
    date_format: DateFormat | None = None


class ArffFile(LineFile):
    """An ARFF file, read as a table with a column for each attribute."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        """Return whether a file starts with @relation, or declares attributes near its top."""
        if head.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
            head = head.decode("utf-16", "ignore").encode()
        if _RELATION_AT_START.match(head):
            return True
        # Some files describe themselves at the top, without marking that as a comment.
        return _ATTRIBUTE_LINE.search(head, 0, _BYTES_TO_RECOGNISE) is not None

    def read_layout(self, first_file: TableFile | None) -> Layout:
        """Read the declarations up to @data, and return the columns that they describe."""
        self._text = TextReader.from_raw_bytes(
            self.stream.blocks(), self.source, self.reading, self.hints
        )
        attributes, names_by_role = self._read_header()
        if not 0 < len(attributes) <= MAX_COLUMNS:
            raise self.source.error(
                f"it declares {counted(len(attributes), 'attribute')}, and 1 to {MAX_COLUMNS:,} "
                "are possible. Check its @attribute lines."
            )
        self._has_noted_weights = False
        self._default_cells = [attribute.default_cell for attribute in attributes]
        self._date_formats: dict[int, DateFormat] = {}
        labels: dict[int, frozenset[str]] = {}
        types: dict[int, ColumnType] = {}
        for column, attribute in enumerate(attributes):
            if attribute.column_type is not None:
                types[column] = attribute.column_type
            if attribute.column_type == "labels":
                declared = frozenset(_unquote(label).strip() for label in attribute.labels)
                labels[column] = declared - {""}
            if attribute.date_format is not None:
                self._date_formats[column] = attribute.date_format
        # In these columns a quoted '?' is a label, and only a bare one is a missing cell.
        self._question_mark_columns = [column for column in labels if "?" in labels[column]]
        if "?" in self.reading.labels:
            self._question_mark_columns = []
        names = [attribute.name for attribute in attributes]
        self._note_columns_without_role(names, names_by_role)
        return Layout(len(names), names, types=types, labels=labels)

    def split_row(self, line: str) -> list[str] | None:
        """Return the unquoted cells of a dense or sparse row, or None if the line is a comment.

        Cells are separated by commas, or by spaces if only that gives the right number of them.
        A line that has no cell for each attribute either way raises BadRow, and so does a date that
        does not fit its declared format. Other dates are rewritten as ISO, which has one reading.
        """
        if "%" in line:
            line = _strip_comment(line)
            if not line:
                return None
        if line.endswith("}"):
            line = self._strip_weight(line)
        width = len(self._default_cells)
        cells = self._expand_sparse_row(line) if line[0] == "{" else _split_at_commas(line)
        if len(cells) == width + 1 and not cells[-1]:
            cells.pop()  # The line ends with a comma.
        if len(cells) != width:
            spaced_cells = _SPACE_SEPARATED_CELL.findall(line)
            if len(spaced_cells) != width:
                raise BadRow(f"{counted(len(cells), 'cell')} for {counted(width, 'attribute')}")
            cells = spaced_cells
        for column in self._question_mark_columns:
            if cells[column] == "?":
                cells[column] = ""
        # Most rows have no quotes, no <null> and no default labels, and are spared the work.
        may_need_unquoting = any(character in line for character in "'\"<{")
        if may_need_unquoting:
            cells = list(map(_unquote, cells))
        for column, date_format in self._date_formats.items():
            cells[column] = self._rewrite_date(cells[column].strip(), column, date_format)
        return cells

    def parse_lines(self, lines: list[str], first_line: int) -> Chunk:
        """Parse lines into a chunk, and note labels that their attribute does not declare."""
        chunk = super().parse_lines(lines, first_line)
        if not chunk.lines:
            return chunk
        for column, declared in self.layout.labels.items():
            allowed = declared | {"", "?"}  # Any cell may be missing.
            undeclared = [text for text in chunk.texts[column].texts if text not in allowed]
            for label in undeclared[:_MAX_UNDECLARED_LABELS_NOTED]:
                name = quoted(self.layout.names[column])
                self.source.note(f"{name} holds {quoted(label)}, which it does not declare.")
        return chunk

    def _rewrite_date(self, cell: str, column: int, date_format: DateFormat) -> str:
        """Return a date as ISO and a missing cell as it is. Any other cell raises BadRow."""
        if cell in MISSING_AMONG_NUMBERS or cell in self.reading.missing:
            return cell
        try:
            return date_format.to_iso(cell)
        except ValueError:
            raise BadRow(
                f"{quoted(cell)} does not fit the date format {quoted(date_format.declared)} of "
                f"{quoted(self.layout.names[column])}"
            ) from None

    def _read_header(self) -> tuple[list[_Attribute], dict[str, list[str]]]:
        """Read up to @data. Return the attributes, and the column names that KEEL lists by role.

        The roles are "input" and "output", from the lines @inputs and @outputs. Weka's own files
        have neither.
        """
        attributes = []
        names_by_role = {}
        for line_number, keyword, text in self._read_declarations():
            if keyword == "attribute":
                attributes.append(self._parse_attribute(text, line_number))
            elif keyword.startswith(("input", "output")):
                role = keyword.removesuffix("s")
                names_by_role[role] = [_unquote(name) for name in _split_at_commas(text)]
        return attributes, names_by_role

    def _read_declarations(self) -> Iterator[tuple[int, str, str]]:
        """Yield the line number, lower-case keyword and text of each declaration before @data.

        `@ATTRIBUTE age real` on line 3 gives (3, "attribute", "age real"). A declaration runs on
        until the next line that starts with @, since a list of labels may span several lines.
        """
        declaration = ""
        declaration_line = 0
        # Lines are taken one at a time, so that the rows after @data stay unread.
        for line_number, lines in self._line_blocks(0):
            line = _strip_comment(lines[0])
            if not line:
                continue
            if declaration and not line.startswith("@"):
                declaration += " " + line
                continue
            if match := re.fullmatch(r"@(\w+)\s*(.*)", declaration):
                yield declaration_line, match[1].lower(), match[2]
            if line.lower() == "@data":
                return
            declaration = line
            declaration_line = line_number
        raise self.source.error("there is no @data line. Check that the file is whole.")

    def _parse_attribute(self, text: str, line_number: int) -> _Attribute:
        """Parse what follows @attribute, such as `age numeric` or `city {Oslo, Bonn}`.

        Any type but a number, a list of labels, a string or a date raises an InputError.
        """
        match = _NAME_AND_TYPE.fullmatch(text)
        name = _unquote(match[1]) if match else ""
        declared_type = match[2] if match else ""
        if declared_type.startswith("{"):
            labels = _split_at_commas(declared_type[1:].removesuffix("}"))
            if len(labels) == 1:
                # Weka separates labels by spaces too, but beside commas KEEL means one label.
                labels = _SPACE_SEPARATED_CELL.findall(labels[0]) or labels
            return _Attribute(name, "labels", default_cell=labels[0], labels=tuple(labels))
        if _NUMBER_TYPE.match(declared_type):
            return _Attribute(name, None, default_cell="0")
        if declared_type.lower().startswith("string"):
            return _Attribute(name, "text", default_cell="")
        if declared_type.lower().startswith("date"):
            declared_format = _unquote(declared_type[len("date") :].strip())
            date_format = parse_date_format(declared_format)
            if declared_format and date_format is None:
                self.source.note(
                    f"read {quoted(name)} by the look of its cells, since "
                    f"{quoted(declared_format)} is no known format of calendar dates."
                )
            return _Attribute(name, None, default_cell="", date_format=date_format)
        raise self.source.error(
            f"the type {quoted(declared_type)} of {quoted(name)} cannot be read. Use numeric, a "
            "list of labels, string or date, and put a name with spaces in quotes.",
            line_number,
        )

    def _note_columns_without_role(
        self, names: list[str], names_by_role: dict[str, list[str]]
    ) -> None:
        """Note the columns that a KEEL file lists neither under @inputs nor under @outputs.

        The file's author meant them to go unused, but they are read like any other column.
        """
        inputs = names_by_role.get("input", names)
        outputs = names_by_role.get("output", names[-1:])
        names_with_role = {*inputs, *outputs}
        if unlisted := [quoted(name) for name in names if name not in names_with_role]:
            self.source.note(f"@inputs omits {listed(unlisted)}; data.drop leaves a column out.")

    def _strip_weight(self, line: str) -> str:
        """Return a row without the weight that may end it, as in `1, 2, {0.5}`.

        The first weight that is dropped in this way gets a note.
        """
        weight = _ROW_WEIGHT.search(line)
        if weight is None or weight.start() == 0:
            return line
        if not self._has_noted_weights:
            self._has_noted_weights = True
            self.source.note("ignored the rows' weights in braces.")
        return line[: weight.start()]

    def _expand_sparse_row(self, line: str) -> list[str]:
        """Return a cell for every column from a sparse row such as `{0 1.5, 3 yes}`.

        Each entry is a column's index from 0 and its value. The other columns get their default,
        which is 0 or the first label. A malformed row raises BadRow.
        """
        if not line.endswith("}"):
            raise BadRow("the brace is not closed")
        cells = self._default_cells.copy()
        for entry in _split_at_commas(line[1:-1]):
            if not entry:
                continue
            words = entry.split(maxsplit=1)
            is_index_and_value = len(words) == 2 and re.fullmatch("[0-9]{1,9}", words[0])
            if not is_index_and_value or int(words[0]) >= len(cells):
                raise BadRow(f"{quoted(entry)} is not an attribute's number and a value")
            cells[int(words[0])] = words[1]
        return cells


def _strip_comment(line: str) -> str:
    """Return a line without its comment and surrounding spaces.

    A comment starts at a % that is outside quotes and at the start of a word, so 12% is kept.
    """
    return _QUOTED_OR_COMMENT.sub(r"\1", line).strip()


def _split_at_commas(text: str) -> list[str]:
    """Split a text at the commas outside quotes. The pieces are trimmed, and keep their quotes."""
    if "'" in text or '"' in text:
        # The pattern's last match is always an empty one at the end of the text.
        cells = _COMMA_SEPARATED_CELL.findall(text)[:-1] or [""]
    else:
        cells = text.split(",")
    return [cell.strip() for cell in cells]


def _unquote(cell: str) -> str:
    """Remove the quotes around a cell and undo its backslash escapes.

    KEEL's unquoted <null> for a missing cell becomes "". Any other cell is returned as it is.
    """
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), cell[1:-1])
    return "" if cell == "<null>" else cell
