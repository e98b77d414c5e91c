"""The architecture of docs/architecture.md."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

LAYERS = [
    "cli",
    "api",
    "display",
    "results",
    "studies",
    "model",
    "data",
    "tables",
    "config",
    "rows",
    "nodes",
    "engines",
    "storage",
]


def imports_of(layer):
    for path in (ROOT / "elmctl" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_down(layer):
    above = tuple(f"elmctl.{name}" for name in LAYERS[: LAYERS.index(layer)])
    if layer in ("rows", "nodes", "engines", "storage"):
        above += ("pandas", "yaml", "rich", "pydantic")
    assert [name for name in imports_of(layer) if name.startswith(above)] == []


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"]], ids=" ".join)
def test_help_needs_no_numpy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "elmctl", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "elmctl" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr
