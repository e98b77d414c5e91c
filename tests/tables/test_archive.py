import hashlib
import zipfile

import pytest
from support.formats import zipped
from support.tables import CLEAN, read_table, used_cells

from elmctl.errors import InputError


def test_the_one_table_is_found_among_its_companions():
    others = dict.fromkeys(["d/", "d/t.names", "README", "__MACOSX/d/._t.csv", "d/.DS_Store"], "")
    content = zipped(others | {"d/t.csv": CLEAN})
    found = read_table(content)
    assert used_cells(found) == used_cells(read_table(CLEAN))
    assert found.source.digest == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped({"train.csv": CLEAN, "test.csv": CLEAN}), "holds 'train.csv', 'test.csv'"),
        (zipped({"README.md": "!"}), "holds no table"),
        (zipped({"in.zip": zipped({"t.csv": CLEAN})}), "within another"),
        (zipped({"t.csv": CLEAN}, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({"t.csv": CLEAN}, zipfile.ZIP_STORED).replace(b"Oslo", b"Bonn"), "damaged"),
        (zipped({"t.csv": "1,2\n" * 10**5}), "200 times its size"),
    ],
    ids=["two", "none", "nested", "method", "checksum", "bomb"],
)
def test_refusals(content, words, monkeypatch):
    monkeypatch.setattr("elmctl.tables.archive.ALWAYS_ALLOWED_BYTES", 10**5)
    with pytest.raises(InputError, match=words):
        read_table(content)
