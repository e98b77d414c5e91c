"""A DataFrame in each format, by writers that share no code with the readers."""

import io
import zipfile

import numpy as np
import pandas as pd
from sklearn.datasets import dump_svmlight_file


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    """Each sheet is a list of rows."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def in_quotes(text):
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def arff(table, sparse=False):
    lines, columns, zeros = ["% generated", "@RELATION 'a table'"], [], []
    for name, column in table.items():
        numeric = column.dtype.kind in "if"
        cells = ["?" if pd.isna(c) else repr(c) if numeric else in_quotes(str(c)) for c in column]
        labels = sorted(set(cells) - {"?"})
        kind = "numeric" if numeric else "{" + ",".join(labels) + "}"
        lines.append(f"@attribute {in_quotes(name)} {'date' if column.dtype.kind == 'M' else kind}")
        columns.append(cells)
        zeros.append(("0", "0.0") if numeric else labels[: column.dtype.kind != "M"])
    lines.append("@data")
    for row in zip(*columns, strict=True):
        entries = [f"{n} {cell}" for n, cell in enumerate(row) if cell not in zeros[n]]
        lines.append("{" + ", ".join(entries) + "}" if sparse else ",".join(row))
    return "\n".join(lines).encode()


def libsvm(table, **options):
    """The last column is the label."""
    values = table.to_numpy(float)
    return written(lambda file: dump_svmlight_file(values[:, :-1], values[:, -1], file, **options))


WRITERS = {
    "csv": lambda table: table.to_csv(index=False).encode(),
    "zip": lambda table: zipped({"t.csv": table.to_csv(index=False)}),
    "xlsx": lambda table: written(table.to_excel, index=False),
    "parquet": lambda table: written(table.to_parquet, row_group_size=16),
    "arff": arff,
    "sparse arff": lambda table: arff(table, sparse=True),
}


def mixed_table(rows=60, seed=0):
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
