"""The docs say what the code does."""

import re
import shutil
from pathlib import Path

import pytest
from support import ROOT

from elmctl.config import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture
def checkout():
    for folder in ("configs", "datasets"):
        shutil.copytree(ROOT / folder, folder)


def test_the_python_examples_run(checkout, capsys):
    blocks = re.findall(r"```python\n(.*?)```", text_of("docs/python.md"), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert len(names["elm"].node_ids) == 98
    assert Path("model.npz").exists()


def test_the_readme_shows_the_real_result(checkout, elmctl):
    out = elmctl("run", "configs/concrete.yaml").out
    facts = [
        line
        for line in out.splitlines()
        if line.startswith(("Data", "Selected", "Validation", "Test"))
    ]
    assert len(facts) == 4
    assert [line for line in facts if line not in text_of("README.md")] == []


def test_every_config_key_is_documented():
    documented = set(
        re.findall(r"`(\w+)[`:]", text_of("docs/config.md") + text_of("docs/data-files.md"))
    )
    sections = [
        kind
        for kind in vars(schema).values()
        if isinstance(kind, type) and issubclass(kind, schema.Section)
    ]
    keys = {key for section in sections for key in section.model_fields}
    assert keys - documented - set(re.findall(r"## (\w+)", text_of("docs/config.md"))) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
