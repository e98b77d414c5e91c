"""The table of `support.tables`, in the many forms in which people save it."""

import bz2
import gzip
import lzma

from support.tables import CLEAN, HEADER, ROWS, table_text, with_column, with_line

# Every form must be read as these columns. The third holds text, and the others numbers.
EXPECTED = [[row[c] if c == 2 else float(row[c]) for row in ROWS] for c in range(4)]
SEMICOLONS = table_text(delimiter=";")
BODY = table_text(header=[])


def quote_spaces(cell):
    return f'"{cell}"' if " " in cell else cell


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "semicolons": SEMICOLONS,
    "tabs": table_text(delimiter="\t"),
    "pipes": table_text(delimiter="|"),
    "runs of spaces": table_text(delimiter=" ", cell=lambda c: quote_spaces(c).rjust(12)),
    "spaces and a tab": table_text(delimiter="  ", cell=quote_spaces).replace('  "', '\t"'),
    "sep= line": "sep=;\n" + SEMICOLONS,
    "quotes": table_text(cell=lambda c: f'"{c}"'),
    "padding": table_text(cell=lambda c: f"  {c} "),
    "padded quotes": table_text(cell=lambda c: f' "{c}" '),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": table_text(cell=lambda c: f'"{c}"').replace(".", ","),
    "decimal commas and tabs": table_text(delimiter="\t").replace(".", ","),
    "title": "TrainingTable of loads\n\n" + CLEAN,
    "title with delimiters": "Loads, 2024,,\n,,,\nAuthor:,A. N. Other,,\n" + CLEAN,
    "comments": "# made by a logger, v2, rev 3, today\n# depth in m\n" + with_line(9, "# restart"),
    "long preamble": "a note\n" * 50 + CLEAN,
    "commented header": "# " + CLEAN,
    "units row": with_line(2, "[m],m,,kN"),
    "blank rows": with_line(2, "", with_line(10, ",,,", with_line(20, "   "))) + "\n,,,\n\n",
    "a row of empty cells": with_line(10, ",,,"),
    "empty trailing columns": CLEAN.replace("\n", ",,\n"),
    "delimiter after each row": ",".join(HEADER) + "\n" + BODY.replace("\n", ",\n"),
    "delimiter after the header": ",".join(HEADER) + ",\n" + BODY,
    "repeated header": with_line(20, "Second site\n" + ",".join(HEADER)),
    "title with a number": "Station,12,2024,7\n" + CLEAN,
    "totals and averages": CLEAN + "Total,,,12345\nAverage,3,,7\n",
    "row of totals": CLEAN + "Total,,,12345\n",
    "unnamed index": with_column([str(n) for n in range(40)], name=""),
    "row names as R writes them": ",".join(HEADER)
    + "\n"
    + with_column([f'"{n}"' for n in range(40)]).split("\n", 1)[1],
    "another letter case": CLEAN.replace("load", "LOAD "),
    "Markdown": with_line(
        2, "|---|---|---|---|", "".join(f"| {' | '.join(row)} |\n" for row in [HEADER, *ROWS])
    ),
}
