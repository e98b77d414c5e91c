"""The engines, which solve the ridge regression for the output weights as nodes come and go.

An engine takes arrays and returns arrays. `protocol.py` has the methods that every engine provides,
and the table of the letters that this package uses for its matrices.
"""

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
from elmctl.engines.protocol import BaselineRows, Solver
from elmctl.engines.refit import RefitEngine
from elmctl.engines.svd import SvdEngine


@dataclass(frozen=True)
class EngineKind:
    """How to build one kind of engine, what it costs, and what it can do.

    Attributes
    ----------
    build
        Makes an engine from empty normal equations, the training rows, and whether the safeguards
        are enabled. Only the baselines use the rows, and `svd` their factor.
    flops
        Estimates the floating-point operations of one step.
    optimal
        Whether the engine aims at the exact ridge solution.
    grows_only
        Whether it is only a `GrowingEngine`, which cannot prune, be tuned or be repaired.
    row_copies
        How many arrays of the shape (rows, nodes) it needs, for the memory estimate.
    reads_hidden
        Whether it asks for the hidden outputs of each step's new nodes.
    reads_factor
        Whether it solves from a triangular factor of the rows. Its normal equations may then be
        singular, so nothing may solve them or ask it for their inverse.
    """

    build: Callable[[NormalEquations, BaselineRows, bool], Solver]
    flops: Callable[[flops.StepSize], float]
    optimal: bool = True
    grows_only: bool = False
    row_copies: int = 0
    reads_hidden: bool = False
    reads_factor: bool = False


# The keys are the values that `model.engine` takes in a config.
ENGINES = {
    "ldl": EngineKind(lambda equations, rows, safeguards: LdlEngine(equations), flops.ldl),
    "inverse": EngineKind(
        lambda equations, rows, safeguards: InverseEngine(equations, refine=safeguards),
        flops.inverse,
    ),
    "cholesky": EngineKind(
        lambda equations, rows, safeguards: CholeskyEngine(equations), flops.cholesky
    ),
    "direct": EngineKind(lambda equations, rows, safeguards: DirectEngine(equations), flops.direct),
    "svd": EngineKind(
        lambda equations, rows, safeguards: SvdEngine(equations, rows), flops.svd, reads_factor=True
    ),
    "refit": EngineKind(
        lambda equations, rows, safeguards: RefitEngine(equations, rows), flops.refit, row_copies=1
    ),
    "pinv": EngineKind(
        lambda equations, rows, safeguards: PinvEngine(equations, rows),
        flops.pinv,
        grows_only=True,
        row_copies=2,
        reads_hidden=True,
    ),
    "frozen": EngineKind(
        lambda equations, rows, safeguards: FrozenEngine(equations),
        flops.frozen,
        optimal=False,
        grows_only=True,
    ),
}


def one_step_solver(kind: EngineKind) -> EngineKind:
    """Return the engine that finds the optimum for fixed nodes, in a run on this kind of engine.

    A direct solve serves all but an engine that avoids the normal equations.
    """
    return kind if kind.reads_factor else ENGINES["direct"]
