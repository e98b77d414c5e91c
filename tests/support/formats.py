"""Write a DataFrame in each format, with writers that share no code with the readers."""

import io
import zipfile

import numpy as np
import pandas as pd
from sklearn.datasets import dump_svmlight_file


def bytes_written_by(write, *arguments, **options):
    """Call `write` with a file in memory as its first argument, and return the bytes written."""
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    """Return the bytes of a ZIP archive. `members` maps file names to their contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    """Return the bytes of an Excel workbook. Each keyword names a sheet, and lists its rows."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return bytes_written_by(book.save)


def in_quotes(text):
    """Quote and escape a text as ARFF requires."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def arff_cell(value, numeric):
    """Return the ARFF text of one value, which is a question mark if the value is missing."""
    if pd.isna(value):
        return "?"
    return repr(value) if numeric else in_quotes(str(value))


def arff(table, sparse=False):
    """Return the bytes of the table as an ARFF file, with dense or sparse rows."""
    lines = ["% generated", "@RELATION 'a table'"]
    columns = []
    # A sparse row omits these cells of each column: a number's zero, or the first label.
    omitted = []
    for name, column in table.items():
        numeric = column.dtype.kind in "if"
        cells = [arff_cell(value, numeric) for value in column]
        if numeric:
            kind = "numeric"
            omitted.append(["0", "0.0"])
        elif column.dtype.kind == "M":
            kind = "date"
            omitted.append([])
        else:
            labels = sorted(set(cells) - {"?"})
            kind = "{" + ",".join(labels) + "}"
            omitted.append(labels[:1])
        lines.append(f"@attribute {in_quotes(name)} {kind}")
        columns.append(cells)
    lines.append("@data")
    for row in zip(*columns, strict=True):
        entries = [f"{n} {cell}" for n, cell in enumerate(row) if cell not in omitted[n]]
        lines.append("{" + ", ".join(entries) + "}" if sparse else ",".join(row))
    return "\n".join(lines).encode()


def libsvm(table, **options):
    """Return the bytes of the table as a LIBSVM file, with its last column as the label."""
    values = table.to_numpy(float)
    return bytes_written_by(
        lambda file: dump_svmlight_file(values[:, :-1], values[:, -1], file, **options)
    )


# Each of these turns a DataFrame into the bytes of a file.
WRITERS = {
    "csv": lambda table: table.to_csv(index=False).encode(),
    "zip": lambda table: zipped({"t.csv": table.to_csv(index=False)}),
    "xlsx": lambda table: bytes_written_by(table.to_excel, index=False),
    "parquet": lambda table: bytes_written_by(table.to_parquet, row_group_size=16),
    "arff": arff,
    "sparse arff": lambda table: arff(table, sparse=True),
}


def mixed_table(rows=60, seed=0):
    """Return a table of numbers, awkward texts, booleans and dates, with gaps, and a target y."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "größe (m)": np.where(random.random(rows) < 0.1, np.nan, random.normal(size=rows)),
            "count": random.integers(0, 4, rows),
            "city": random.choice(["Köln", "it's, well", "50%", None], rows),
            "open": random.random(rows) < 0.5,
            "when": pd.date_range("2024-03-01", periods=rows, freq="9h"),
        }
    )
    return table.assign(y=table["count"] + table.open + random.normal(size=rows)).round(
        {"größe (m)": 9, "y": 9}
    )
