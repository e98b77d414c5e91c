"""Solvers of the ridge read-out. Arrays in, arrays out: the notation is in `protocol`."""

from collections.abc import Callable
from dataclasses import dataclass

from elmctl.engines import flops
from elmctl.engines.cholesky import CholeskyEngine
from elmctl.engines.direct import DirectEngine
from elmctl.engines.equations import NormalEquations
from elmctl.engines.frozen import FrozenEngine
from elmctl.engines.inverse import InverseEngine
from elmctl.engines.ldl import LdlEngine
from elmctl.engines.pinv import PinvEngine
from elmctl.engines.protocol import GrowingEngine, TrainingRows
from elmctl.engines.refit import RefitEngine


@dataclass(frozen=True)
class EngineKind:
    build: Callable[[NormalEquations, TrainingRows, bool], GrowingEngine]  # the last: safeguards
    flops: Callable[[flops.Update], float]
    optimal: bool = True  # it aims at the ridge solution
    grows_only: bool = False  # it is no whole `Engine`
    row_copies: int = 0  # how many rows x nodes arrays of its own it needs
    reads_hidden: bool = False  # it asks for the hidden outputs of each step's new nodes


ENGINES = {
    "ldl": EngineKind(lambda equations, rows, safe: LdlEngine(equations), flops.ldl),
    "inverse": EngineKind(
        lambda equations, rows, safe: InverseEngine(equations, refine=safe), flops.inverse
    ),
    "cholesky": EngineKind(lambda equations, rows, safe: CholeskyEngine(equations), flops.cholesky),
    "direct": EngineKind(lambda equations, rows, safe: DirectEngine(equations), flops.direct),
    "refit": EngineKind(
        lambda equations, rows, safe: RefitEngine(equations, rows), flops.refit, row_copies=1
    ),
    "pinv": EngineKind(
        lambda equations, rows, safe: PinvEngine(equations, rows),
        flops.pinv,
        grows_only=True,
        row_copies=2,
        reads_hidden=True,
    ),
    "frozen": EngineKind(
        lambda equations, rows, safe: FrozenEngine(equations),
        flops.frozen,
        optimal=False,
        grows_only=True,
    ),
}
DIRECT = ENGINES["direct"]
