"""The data, settings and resources that a schedule runs on."""

from collections.abc import Sequence
from dataclasses import dataclass

from elmctl.engines import EngineKind
from elmctl.metrics.protocol import Metric
from elmctl.nodes.draw import NodeSource
from elmctl.nodes.style import NodeStyle
from elmctl.rows.rowset import SplitRows
from elmctl.rows.workers import Workers
from elmctl.storage.memory_plan import MemoryPlan
from elmctl.validation.protocol import Validator


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything that is needed to run a schedule, apart from the schedule itself.

    The fields from `style` to `safeguards` come from the `model` section of the config.

    Attributes
    ----------
    rows
        The training rows, with their folds or the held-out rows.
    sources
        What draws the nodes of the main fit, and then of each fold's fit.
    validator
        The class that computes validation errors, which stands for the validation method.
    metric
        The measure of the training and validation errors.
    seed
        The run's seed, from which random pruning draws.
    style, ridge
        The default activation, init and scale of nodes, and the ridge, at the start. A `tune` step
        may change them.
    intercept
        Whether the read-out has an intercept.
    engine
        The solver that keeps the weights up to date.
    look_ahead
        Whether consecutive grow steps may share the engine's matrix products.
    safeguards
        Whether rounding errors that build up in the weights are repaired.
    peak_nodes
        The largest node count that the schedule can reach, for which space is allocated.
    memory
        How the run divides its memory.
    workers
        The threads or the cluster that do the work.
    times_engine
        Whether the engine is being compared with others, so that it must make every update itself.
    """

    rows: SplitRows
    sources: Sequence[NodeSource]
    validator: type[Validator]
    metric: Metric
    seed: int
    style: NodeStyle
    ridge: float
    intercept: bool
    engine: EngineKind
    look_ahead: bool
    safeguards: bool
    peak_nodes: int
    memory: MemoryPlan
    workers: Workers
    times_engine: bool = False
