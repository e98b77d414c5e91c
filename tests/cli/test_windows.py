"""The arguments as they arrive on Windows, where no shell has expanded them."""

from pathlib import Path

import pytest
from support import read

from elmctl.cli.windows import expand_arguments


def test_a_pattern_for_a_table_reaches_the_command_whole(elmctl, table, monkeypatch):
    monkeypatch.setattr("elmctl.cli.app._IS_WINDOWS", True)
    table[:50].to_csv("part1.csv", index=False)
    table[50:].to_csv("part2.csv", index=False)
    predicted = read(elmctl("predict", "runs/0*", "part*.csv").out)
    assert predicted.equals(read(elmctl("predict", "runs/001", "data.csv").out))


@pytest.mark.parametrize(
    ("written", "expanded"),
    [
        ("report r*", "report r1 r2"),
        ("report r[1] none*", "report r1 none*"),
        ("sweep ~/a.yaml --over data.path=r*", "sweep home/a.yaml --over data.path=r*"),
        ("init r* --target y", "init r* --target y"),
        ("", ""),
    ],
)
def test_several_folders_and_the_home_folder_are_expanded(written, expanded, monkeypatch):
    monkeypatch.setenv("HOME", "home")
    monkeypatch.setenv("USERPROFILE", "home")
    Path("r1").mkdir()
    Path("r2").mkdir()
    assert expand_arguments(written.split()) == expanded.split()
