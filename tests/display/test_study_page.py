"""The cells of a sweep's table."""

from elmctl.display.pages.study import _mean_cells


def test_means_too_small_for_fixed_decimals_get_an_exponent():
    assert _mean_cells([(1.234e-12, 5e-14)], 3) == ["1.23e-12 ± 5.0e-14"]
