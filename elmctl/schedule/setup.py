"""All that a schedule runs on."""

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
    rows: SplitRows
    sources: Sequence[NodeSource]  # of the main fit's nodes, and then of each fold's
    validator: type[Validator]
    metric: Metric
    seed: int
    # The `model` section of the config. A step may change the first two.
    style: NodeStyle
    ridge: float
    intercept: bool
    engine: EngineKind
    look_ahead: bool
    safeguards: bool
    # The machine.
    peak_nodes: int
    memory: MemoryPlan
    workers: Workers
