"""How much memory a schedule needs, and how much there is."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from elmctl.config.load import SettingError
from elmctl.config.plan import Plan
from elmctl.config.schema import Config, Tune
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES
from elmctl.rows.groups import PANEL
from elmctl.text import byte_size

SAFE_SHARE = 0.8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def slot_capacity(plan: Plan, fits: int) -> int:
    """The most nodes with hidden outputs at one time. Folds may each keep other nodes."""
    return min(plan.nodes_drawn, fits * plan.peak_nodes + plan.widest_draw + PANEL)


@dataclass(frozen=True)
class MemoryEstimate:
    """In bytes."""

    hidden_outputs: int
    matrices: int
    limit: int

    @property
    def total(self) -> int:
        return self.hidden_outputs + self.matrices


def estimate_memory(config: Config, plan: Plan, dataset: Dataset) -> MemoryEstimate:
    fits = 1 if dataset.folds is None else config.validation.folds + 1
    rows = len(dataset.training) + len(dataset.validation or ())
    slots, peak = slot_capacity(plan, fits), plan.peak_nodes
    tunes = any(isinstance(entry, Tune) for entry in config.schedule)
    panel = min(slots, peak if tunes else plan.widest_draw + PANEL)
    # R and the engine's state; the panel's cross-products; the copies that a step makes of them.
    matrices = fits * (2 * peak * peak + slots * panel) + 3 * slots * panel
    matrices += 4 * slots * dataset.encoding.width  # two layers of weights and centres
    limit = config.compute.memory_limit or int(SAFE_SHARE * usable_memory())
    copies = ENGINES[config.model.engine].row_copies * fits * len(dataset.training) * peak
    return MemoryEstimate(8 * (rows * slots + copies), 8 * matrices, limit)


def require_memory(config: Config, plan: Plan, dataset: Dataset) -> MemoryEstimate:
    estimate = estimate_memory(config, plan, dataset)
    if estimate.total > estimate.limit:
        raise SettingError(
            ("schedule",),
            f"{plan.peak_nodes:,} nodes need about {byte_size(estimate.total)} of memory "
            f"({byte_size(estimate.hidden_outputs)} of hidden outputs, "
            f"{byte_size(estimate.matrices)} of matrices), and the limit is "
            f"{byte_size(estimate.limit)}. Use fewer nodes or rows, or raise compute.memory_limit.",
        )
    return estimate


def usable_memory() -> int:
    """The least of the machine's memory, a container's limit and `ulimit -v`."""
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
