"""The activations of additive nodes."""

import numpy as np
import pytest

from elmctl.nodes.kinds import additive


@pytest.mark.parametrize("wide", [True, False], ids=["AVX-512", "through exp"])
@pytest.mark.parametrize("size", [1e-9, 1.0, 1e3])
def test_tanh_is_exact_on_either_kind_of_processor(monkeypatch, wide, size):
    monkeypatch.setattr(additive, "_has_wide_tanh", lambda: wide)
    z = size * np.random.default_rng(0).standard_normal((5, 200))
    exact = np.tanh(z.astype(np.longdouble))
    with np.errstate(over="ignore"):
        additive._tanh(z)
    assert np.abs(z - exact).max() <= 4 * np.finfo(float).eps * np.abs(exact).max()
