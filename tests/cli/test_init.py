from pathlib import Path

import pytest
from support import smooth_table

from elmctl.config.load import load_config


@pytest.mark.parametrize(
    "name", ["no", "7", "1e3", "null", "a: b # c", "[m/s]", "größe", "x\x1b[0m"]
)
def test_the_config_keeps_names_paths_and_settings(elmctl, name):
    Path("my data").mkdir()
    smooth_table()[list("abcy")].rename(columns={"y": name}).to_csv("my data/d #1.csv", index=False)
    elmctl(
        "init",
        "my data/d #1.csv",
        "--target",
        name,
        "--out",
        "configs/c.yaml",
        "--set",
        "data.missing=[-200]",
        "--set",
        "data.drop=b",
    )
    data = load_config(Path("configs/c.yaml")).config.data
    assert (data.target, data.drop, data.missing) == ((name,), ("b",), ("-200",))
    assert "../my data/" in Path("configs/c.yaml").read_text(encoding="utf-8")
    elmctl("validate", "configs/c.yaml")


def test_nothing_is_overwritten_without_force(elmctl):
    smooth_table().to_csv("data.csv", index=False)
    Path("config.yaml").write_text("mine")
    assert "--force" in elmctl("init", "data.csv", "--target", "y", code=2).err
    elmctl("init", "data.csv", "--target", "nope", "--force", code=2)
    elmctl("init", "data.csv", "--target", "y", "--force", "--out", "data.csv", code=2)
    assert Path("config.yaml").read_text() == "mine"
    elmctl("init", "data.csv", "--target", "y", "--target", "z", "--force")
    assert load_config(Path("config.yaml")).config.data.target == ("y", "z")
