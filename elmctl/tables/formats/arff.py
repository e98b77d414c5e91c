"""Weka's ARFF, dense and sparse, and KEEL's dialect of it."""

import re
from collections.abc import Iterator

from elmctl.tables.formats.lines import BadRow, LineFile
from elmctl.tables.formats.protocol import Chunk, ColumnType, Layout, TableFile
from elmctl.tables.formats.text.blocks import Text
from elmctl.tables.formats.text.dialect import MOST_COLUMNS
from elmctl.text import counted, listed, quoted

_DECLARED = re.compile(rb"@attribute[ \t][^\r\n]++[\r\n]\s*+[@%]", re.IGNORECASE)
_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|%[^\r\n]*+)*+@relation\s", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+" """.strip()
_ATTRIBUTE = re.compile(rf"({_QUOTED}|[^\s{{]+)\s*(.*)")
_NUMBER_TYPE = re.compile(r"(?:numeric|real|integer)\b", re.IGNORECASE)
_BY_COMMAS = re.compile(rf"\s*+((?:[0-9]++\s++)?(?:{_QUOTED})(?=\s*+(?:,|$))|[^,]*+)\s*+(?:,|$)")
_BY_SPACES = re.compile(rf"{_QUOTED}|[^\s,]+")
_COMMENT = re.compile(rf"({_QUOTED})|(?<!\S)%.*")
_WEIGHT = re.compile(r",?\s*\{\s*[0-9.eE+-]+\s*\}$")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\n"}


class ArffFile(LineFile):
    @staticmethod
    def recognises(head: bytes) -> bool:
        if head.startswith((b"\xff\xfe", b"\xfe\xff")):
            head = head.decode("utf-16", "ignore").encode()
        # Some files describe themselves at the top, without marking that as a comment.
        return bool(_START.match(head) or _DECLARED.search(head, 0, 100_000))

    def read_layout(self, first: TableFile | None) -> Layout:
        self._text = Text.of(self.stream.blocks(), self.source, self.reading, self.hints)
        self._zeros: list[str] = []  # what a sparse row leaves out
        self._declared: dict[int, set[str]] = {}
        self._weighted = False
        names: list[str] = []
        types: dict[int, ColumnType] = {}
        roles: dict[str, list[str]] = {}  # KEEL's inputs and outputs
        for line, keyword, rest in self._declarations():
            if keyword == "attribute":
                name, kind, labels = self._attribute(rest, line)
                if kind == "labels":
                    self._declared[len(names)] = {
                        "",
                        "?",
                        *(_unquoted(own).strip() for own in labels),
                    }
                if kind:
                    types[len(names)] = kind
                names.append(name)
                self._zeros.append(labels[0])
            elif keyword.startswith(("input", "output")):
                roles[keyword.removesuffix("s")] = list(map(_unquoted, _split(rest)))
        if not 0 < len(names) <= MOST_COLUMNS:
            raise self.source.error(
                f"it declares {counted(len(names), 'attribute')}, and 1 to {MOST_COLUMNS:,} are "
                "possible. Check its @attribute lines."
            )
        listed_names = {*roles.get("input", names), *roles.get("output", names[-1:])}
        if unlisted := [quoted(name) for name in names if name not in listed_names]:
            self.source.note(f"@inputs omits {listed(unlisted)}; data.drop leaves a column out.")
        return Layout(len(names), names, types=types)

    def cells(self, line: str) -> list[str] | None:
        if "%" in line and not (line := _without_comment(line)):
            return None
        if line.endswith("}") and (weight := _WEIGHT.search(line)) and weight.start():
            line = line[: weight.start()]
            if not self._weighted:
                self._weighted = True
                self.source.note("ignored the rows' weights in braces.")
        cells, width = self._sparse(line) if line[0] == "{" else _split(line), len(self._zeros)
        if len(cells) == width + 1 and not cells[-1]:
            cells.pop()
        if len(cells) != width and len(spaced := _BY_SPACES.findall(line)) == width:
            cells = spaced
        if len(cells) != width:
            raise BadRow(f"{counted(len(cells), 'cell')} for {counted(width, 'attribute')}")
        plain = not any(sign in line for sign in "'\"<{")
        return cells if plain else list(map(_unquoted, cells))

    def parse(self, lines: list[str], first: int) -> Chunk:
        chunk = super().parse(lines, first)
        for column, declared in self._declared.items() if chunk.lines else ():
            for label in [text for text in chunk.texts[column].texts if text not in declared][:3]:
                name = quoted(self.layout.names[column])
                self.source.note(f"{name} holds {quoted(label)}, which it does not declare.")
        return chunk

    def _declarations(self) -> Iterator[tuple[int, str, str]]:
        """The line, keyword and text of each, up to @data. A list of labels may run on."""
        start, text = 0, ""
        for number, (line, *_) in self._blocks(0):
            if not (line := _without_comment(line)):
                continue
            if text and not line.startswith("@"):
                text += " " + line
                continue
            if found := re.fullmatch(r"@(\w+)\s*(.*)", text):
                yield start, found[1].lower(), found[2]
            if line.lower() == "@data":
                return
            start, text = number, line
        raise self.source.error("there is no @data line. Check that the file is whole.")

    def _attribute(self, text: str, line: int) -> tuple[str, ColumnType | None, list[str]]:
        """Its name, its type unless it holds numbers or dates, and its labels or its zero."""
        found = _ATTRIBUTE.fullmatch(text)
        name, kind = (_unquoted(found[1]), found[2]) if found else ("", "")
        if kind.startswith("{"):
            return name, "labels", _split(kind[1:].removesuffix("}"))
        if _NUMBER_TYPE.match(kind):
            return name, None, ["0"]
        if kind.lower().startswith(("string", "date")):
            return name, "text" if kind[0] in "sS" else None, [""]
        raise self.source.error(
            f"the type {quoted(kind)} of {quoted(name)} cannot be read. Use numeric, a list of "
            "labels, string or date, and put a name with spaces in quotes.",
            line,
        )

    def _sparse(self, line: str) -> list[str]:
        if not line.endswith("}"):
            raise BadRow("the brace is not closed")
        cells = self._zeros.copy()
        for entry in filter(None, _split(line[1:-1])):
            index, *value = entry.split(None, 1)
            if not (value and re.fullmatch("[0-9]{1,9}", index) and int(index) < len(cells)):
                raise BadRow(f"{quoted(entry)} is not an attribute's number and a value")
            cells[int(index)] = value[0]
        return cells


def _without_comment(line: str) -> str:
    return _COMMENT.sub(r"\1", line).strip()


def _split(text: str) -> list[str]:
    """At the commas outside quotes."""
    quotes = "'" in text or '"' in text
    cells = _BY_COMMAS.findall(text)[:-1] or [""] if quotes else text.split(",")
    return [cell.strip() for cell in cells]


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell[1:-1])
    return "" if cell == "<null>" else cell
