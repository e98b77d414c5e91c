"""The file formats. The first that recognises a file's content reads it, and text takes any."""

from elmctl.tables.formats.protocol import TableFile
from elmctl.tables.formats.text.file import TextFile

FORMATS: dict[str, type[TableFile]] = {
    "text": TextFile,
}
