"""The leverage h_i = H[i] Q H[i]' of each row, kept up to date: a step changes Q by N N'."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.spectrum import Spectrum
from elmctl.fitting.fit import Fit
from elmctl.rows.partition import Leverage


@dataclass(frozen=True, eq=False)
class InverseChange:
    """Q gains sign * N N'; or, if `afresh`, is N N'."""

    slots: Ints
    N: Floats
    offsets: Floats  # means @ N, which centres the hidden outputs
    sign: float
    afresh: bool = False


def whole_inverse(fit: Fit) -> InverseChange:
    N = blas.inverse_root(fit.system.equations.R)
    return InverseChange(fit.system.slots, N, fit.system.means @ N, 1.0, afresh=True)


def share_of_inverse(fit: Fit, positions: Ints, sign: float) -> InverseChange:
    """What these nodes contribute to Q: [T; G] inv(G) [T; G]'."""
    columns = fit.engine.inverse_columns(positions)
    N = columns @ blas.inverse_root(columns[positions])
    return InverseChange(fit.system.slots, N, fit.system.means @ N, sign)


def leverage_through(changes: list[InverseChange], fit: Fit) -> Leverage:
    """The leverage after each change. Only the first may be afresh."""
    edges = np.cumsum([0, *(change.N.shape[1] for change in changes)])
    directions = np.zeros((1 + max(int(change.slots.max()) for change in changes), edges[-1]))
    mix = np.zeros((edges[-1], len(changes)))
    for number, change in enumerate(changes):
        own = slice(edges[number], edges[number + 1])
        directions[change.slots, own] = change.N
        mix[own, number:] = change.sign
    offsets = np.concatenate([change.offsets for change in changes])
    share = fit.system.split.intercept_leverage
    return Leverage(directions, offsets, mix, share, cumulative=not changes[0].afresh, keep=True)


def leverage_by_ridge(fit: Fit, spectrum: Spectrum, ridges: Floats) -> Leverage:
    system = fit.system
    values, vectors = spectrum.eigenpairs()
    directions = np.zeros((1 + int(system.slots.max()), len(values)))
    directions[system.slots] = vectors
    mix, share = 1 / (values[:, None] + ridges), system.split.intercept_leverage
    return Leverage(directions, system.means @ vectors, mix, share, cumulative=False, keep=False)
