"""The architecture of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)/` \|", PAGE, re.MULTILINE)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "elmctl").rglob("*.py")
}


def imports_of(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import, which would go unchecked"
            inside = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in inside)


def test_the_page_lists_every_package():
    assert set(LAYERS) == {path.parent.name for path in ROOT.glob("elmctl/*/__init__.py")}


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_down(layer):
    place = LAYERS.index(layer)
    above = tuple(f"elmctl.{name}" for name in LAYERS[:place])
    if place >= LAYERS.index("schedule"):
        above += ("pandas", "yaml", "rich")
    if place > LAYERS.index("schedule"):
        above += ("pydantic",)
    modules = [module for module in MODULES if module.startswith(f"elmctl.{layer}")]
    assert [name for m in modules for name in imports_of(m) if name.startswith(above)] == []


def test_no_modules_import_each_other():
    # The package itself names the API for type checkers, and imports it on first use.
    graph = {module: set(imports_of(module)) for module in MODULES if module != "elmctl"}
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)  # it raises for a circle


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"]], ids=" ".join)
def test_help_needs_no_numpy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "elmctl", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "elmctl" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr


def test_scipy_is_whole_after_elmctl_took_its_routines():
    script = """
import sys, elmctl.engines.blas
assert "scipy.linalg" not in sys.modules
import scipy.linalg.cython_blas, scipy.linalg.cython_lapack
assert "dgemm" in scipy.linalg.cython_blas.__pyx_capi__
assert "dpotrf" in scipy.linalg.cython_lapack.__pyx_capi__
assert scipy.linalg.solve([[2.0]], [1.0]) == 0.5
"""
    subprocess.run([sys.executable, "-c", script], check=True)
