"""The file formats that a table can be read from."""

from elmctl.tables.formats.arff import ArffFile
from elmctl.tables.formats.excel.file import Workbook
from elmctl.tables.formats.libsvm import LibsvmFile
from elmctl.tables.formats.parquet import ParquetFile
from elmctl.tables.formats.protocol import TableFile
from elmctl.tables.formats.text.file import TextFile

# The first format that recognises a file's content reads it. Text comes last, as it takes any file.
FORMATS: dict[str, type[TableFile]] = {
    "excel": Workbook,
    "parquet": ParquetFile,
    "arff": ArffFile,
    "libsvm": LibsvmFile,
    "text": TextFile,
}
