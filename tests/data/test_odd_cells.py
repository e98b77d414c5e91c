"""Columns of numbers with cells that are not quite numbers."""

import numpy as np
import pytest
from support.tables import cells, notes, read_table, with_column

from elmctl.errors import InputError

SPREAD = [n * 37 % 41 + 10 for n in range(40)]


def first(values, name="extra", **settings):
    found = read_table(with_column(list(map(str, values)), name), **settings)
    return found.columns[0], notes(found)


@pytest.mark.parametrize(
    ("values", "cell"),
    [
        ([*(f"{n} kg" for n in SPREAD[1:]), "4500 g"], "4500 g"),
        ([*(f"{n}.5 kmpl" for n in SPREAD[3:]), *["17.3 km/kg"] * 3], "17.3 km/kg"),
        ([*(f"{n}K" for n in SPREAD[1:]), "512B"], "512B"),
        ([*(f"{n}k" for n in SPREAD[1:]), "800m"], "800m"),
        ([*SPREAD[1:], "12K"], "12K"),
        ([*(f"${n}K" for n in SPREAD[1:]), "$950"], "$950"),
    ],
    ids=["g", "km/kg", "bytes", "metres", "a stray K", "no multiplier"],
)
@pytest.mark.parametrize("target", ["load", "extra"])
def test_another_unit_is_named(values, cell, target):
    with pytest.raises(InputError, match="Write all in one unit") as error:
        first(values, target=target)
    assert repr(cell) in str(error.value)


@pytest.mark.parametrize(
    "values", [["4 GB", "8 GB", "1 TB"], ["1.5M", "300K"], [0, 1, 2] * 6 + ["3+"]]
)
def test_a_few_such_values_are_labels_with_a_note(values):
    column, said = first(values)
    assert column.kind == "categorical"
    assert repr(values[-1]) in said


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        ([f"{n}cc" for n in SPREAD], SPREAD),
        (["1 year", *(f"{n} years" for n in SPREAD[1:])], [1, *SPREAD[1:]]),
        ([*SPREAD[1:], "90+"], [*SPREAD[1:], 90]),
        (["***", *SPREAD[1:]], [None, *SPREAD[1:]]),
        (["*******", 1, 2, "****"], [None, 1, 2, None] * 10),
        (["1.5D+00", "-2.5d-01", "1.0D2", 4], [1.5, -0.25, 100, 4] * 10),
        (["0.0000000000000001234", "0.0000000000000000005"], [1.234e-16, 5e-19] * 20),
        (["0.0000000000000001234 m", "2 m"], [1.234e-16, 2] * 20),
    ],
    ids=["unit", "plural", "bound", "stars", "many stars", "Fortran", "tiny", "tiny with a unit"],
)
def test_numbers(values, numbers):
    np.testing.assert_allclose(first(values)[0].values[:], np.array(numbers, float), rtol=1e-12)


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (["*", "**", "***"], "categorical"),
        ([f"{n % 9 + 1}{'ABCD'[n % 4]}" for n in range(13)], "categorical"),
        ([*range(1, 40), "39a"], "id"),
        ([*np.arange(38) // 2, "18A", "18A"], "id"),
        ([*(n * 1009 for n in SPREAD[:28]), *(f"PC {n}" for n in range(12))], "mixed"),
    ],
    ids=["ratings", "seats", "ids", "repeated ids", "tickets"],
)
def test_kinds(values, kind):
    column, said = first(values)
    assert column.kind == kind
    assert ("'PC 0'" in said) == (kind == "mixed")


def test_years_and_a_lone_x_are_inputs_without_a_header():
    for text in ("{year},{noise},{y}\n", "{n} {y}\n"):
        rows = (text.format(n=n, year=1950 + n, noise=n % 3, y=n % 7 / 2) for n in range(30))
        found = read_table("".join(rows), text.count("{"))
        assert found.columns[0].role == "input"


def test_a_note_names_only_keys_that_work():
    assert "(data.dates overrides)" in first(["2024-01-02", "2024-03-04"])[1]
    assert "(data.categorical overrides)" in first([f"k{n}x" for n in SPREAD])[1]


def test_two_unicode_spellings_are_one_label():
    assert cells(first(["caf\u00e9", "caf\u00e9", "cafe\u0301", "tea"])[0])[1:3] == ["café"] * 2


def test_a_plus_sign_makes_no_other_class():
    assert len(first(["+1", "1", "-1"], target="extra")[0].values.names) == 2
