"""Wild values and codes for a missing cell."""

import numpy as np
import pytest
from support import smooth_table, write_config

from elmctl.data.columns.outliers import outlier_notes

RANDOM = np.random.default_rng(0)


def notes_on(values, *extra):
    return outlier_notes({"x": np.append(values, extra).astype(float)}, lambda row: f"row {row}")


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (RANDOM.uniform(600, 2000, 500), -200),
        (RANDOM.normal(15, 9, 500), -200),
        (RANDOM.uniform(0, 5000, 500), 9999),
        (RANDOM.integers(1, 6, 500), 99),
        (RANDOM.integers(18, 80, 500), -1),
        (RANDOM.normal(0, 1, 500), -32768),
    ],
)
@pytest.mark.parametrize("cells", [3, 400])
def test_a_repeated_code_is_named_with_its_key(values, code, cells):
    (note,) = notes_on(values, *[code] * cells)
    assert f"({cells} cells)" in note
    assert f"data.missing: [{code}]" in note


def test_wild_values_are_named_at_both_ends_and_in_clusters():
    low, high = notes_on(RANDOM.normal(size=3000), -9999, 5000, 7000)
    assert "'x' is -9999 on row 3000," in low
    assert "'x' is 7000 on row 3002 (and 1 more cell)" in high


def test_ordinary_columns_get_no_note():
    random = np.random.default_rng(1)
    for _ in range(20):
        for values in (
            random.lognormal(0, 1, 300),
            random.standard_t(4, 300),
            random.integers(-1, 2, 300),
            random.integers(-1, 30, 3000),
            random.integers(0, 100, 300),
            random.poisson(0.05, 300) * 500,
            np.where(random.random(300) < 0.8, 0, random.uniform(100, 5000, 300)),
        ):
            assert notes_on(values) == []


@pytest.mark.parametrize("scale", ["standard", "none"])
def test_the_commands_name_the_line_and_the_key_ends_it(elmctl, scale):
    table = smooth_table()[list("abcy")]
    elmctl("run", write_config(table=table, data={"scale": scale}))
    assert elmctl("predict", "runs/001", "data.csv").err == ""
    table.loc[7, "b"] = -9999
    table[7:8].to_csv("new.csv", index=False)
    assert "'b' is -9999 on line 2, far outside" in elmctl("predict", "runs/001", "new.csv").err
    config = write_config(table=table, data={"scale": scale})
    assert "'b' is -9999 on line 9" in elmctl("run", config).err
    assert "9999" not in elmctl("run", "config.yaml", "--set", "data.missing=[-9999]").err


def test_codes_do_not_hide_each_other():
    assert len(notes_on(RANDOM.normal(size=300), *[-9999, -8888] * 20)) == 2
    assert len(notes_on(RANDOM.uniform(600, 2000, 300), *[9999, 9998] * 20)) == 2
    assert "[-9]" in notes_on(RANDOM.integers(1, 6, 300), *[-9] * 20)[0]
    assert "8 more cells" in notes_on(RANDOM.normal(size=300), *RANDOM.uniform(5e3, 2e4, 9))[0]
