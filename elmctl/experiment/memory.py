"""Fitting a run into its memory: whose hidden outputs are kept, and how much one pass takes on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from elmctl.config.load import SettingError
from elmctl.config.plan import Plan
from elmctl.config.schema import Config, Tune
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES
from elmctl.rows.groups import PANEL
from elmctl.rows.passes import FEWEST_PARTITION_ROWS, partition_bytes
from elmctl.text import byte_size, listed

Kept = Literal["all", "held-out", "none"]

BATCH_COLUMNS = 256  # in one scoring product, where all hidden outputs are kept
NARROWEST_PANEL = 16


@dataclass(frozen=True)
class MemoryPlan:
    kept: Kept  # the rows whose hidden outputs are
    panel: int  # nodes that a pass looks ahead
    batch_columns: int  # of predictions, that a pass scores
    slots: int  # the most nodes with hidden outputs at one time
    # In bytes:
    all_hidden: int  # what keeping all hidden outputs takes, or would
    matrices: int
    held: int  # rows, and the hidden outputs that are kept
    chunks: int
    limit: int

    @property
    def total(self) -> int:
        return self.matrices + self.held + self.chunks


def plan_memory(config: Config, plan: Plan, dataset: Dataset) -> MemoryPlan:
    """The fastest way that fits, or else the leanest."""
    for way in _ways(config, plan, dataset):
        if way.total <= dataset.budget.room:
            break
    return way


def _ways(config: Config, plan: Plan, dataset: Dataset) -> Iterator[MemoryPlan]:
    if not config.compute.uses_dask:
        yield _way(config, plan, dataset, "all", PANEL, 0)
        if ENGINES[config.model.engine].row_copies:
            return
    panel, chunks = max(PANEL, plan.peak_nodes), dataset.budget.chunks
    if dataset.validation is not None and not config.compute.uses_dask:
        yield _way(config, plan, dataset, "held-out", panel, chunks)
    while panel >= NARROWEST_PANEL:
        yield _way(config, plan, dataset, "none", panel, chunks)
        panel //= 2
    yield _way(config, plan, dataset, "none", NARROWEST_PANEL, 1)


def _way(
    config: Config, plan: Plan, dataset: Dataset, kept: Kept, panel: int, chunks: int
) -> MemoryPlan:
    fits = 1 if dataset.folds is None else config.validation.folds + 1
    peak, width, held_out = plan.peak_nodes, dataset.encoding.width, len(dataset.validation or ())
    # Folds may each keep other nodes.
    slots = min(plan.nodes_drawn, fits * peak + plan.widest_draw + panel)
    restyles = any(isinstance(entry, Tune) and entry.restyles for entry in config.schedule)
    products = slots if restyles else min(slots, plan.widest_draw + panel)
    staged = min(slots, peak if restyles else plan.widest_draw + min(panel, PANEL))
    batch = BATCH_COLUMNS if kept == "all" else 2 * panel
    leverages = (plan.nodes_drawn + peak) * (config.validation.method == "loo")
    columns = min(batch, plan.steps * dataset.encoding.outputs + leverages)

    matrices = fits * (2 * peak * peak + slots * products)  # R, the engine's state, a panel
    matrices += slots * max(products, 3 * staged)  # the copies that a pass or a step makes
    matrices += 3 * peak * peak * any(isinstance(entry, Tune) for entry in config.schedule)
    matrices += 2 * fits * slots * columns  # weights that wait to be scored
    matrices += 4 * slots * width  # two layers of weights and centres

    copies = ENGINES[config.model.engine].row_copies * fits * len(dataset.training) * peak
    rows = len(dataset.training) + held_out
    kept_rows = {"all": rows, "held-out": held_out, "none": 0}[kept]
    held = sum(part.bytes for part in dataset.parts if part.in_memory)
    held += 8 * (kept_rows * (slots + width + dataset.encoding.outputs) + copies)
    if fits > 1 and dataset.training.bytes <= dataset.budget.shelf:  # the folds' own copy
        held += dataset.training.bytes
    if chunks:
        most = partition_bytes(rows, width, slots, columns)
        chunks = max(
            min(chunks, most), partition_bytes(FEWEST_PARTITION_ROWS, width, slots, columns)
        )
    return MemoryPlan(
        kept,
        panel,
        batch,
        slots,
        8 * (rows * slots + copies),
        8 * matrices,
        held,
        chunks,
        dataset.budget.limit,
    )


def require_memory(config: Config, plan: Plan, dataset: Dataset) -> MemoryPlan:
    memory, engine = plan_memory(config, plan, dataset), config.model.engine
    limit = byte_size(memory.limit)
    if ENGINES[engine].row_copies and (memory.kept != "all" or memory.total > memory.limit):
        able = listed(name for name, kind in ENGINES.items() if not kind.row_copies)
        fault, remedy = (
            f"{byte_size(memory.total)} in memory, and the limit is {limit}",
            "raise compute.memory_limit",
        )
        if config.compute.uses_dask:
            fault, remedy = "them on this machine", "use compute.backend: local"
        raise SettingError(
            ("model", "engine"),
            f"{engine} works on all rows at once, so it needs {fault}. "
            f"Keep to the engines {able}, or {remedy}.",
        )
    if memory.total > memory.limit:
        fewer = "nodes" if dataset.folds is None else "nodes or folds"
        raise SettingError(
            ("schedule",),
            f"{plan.peak_nodes:,} nodes need about {byte_size(memory.total)} of memory even with "
            f"the rows in chunks ({byte_size(memory.matrices)} of it for matrices), and the limit "
            f"is {limit}. Use fewer {fewer}, or raise compute.memory_limit.",
        )
    return memory


def memory_note(config: Config, memory: MemoryPlan, dataset: Dataset) -> str | None:
    """What the limit made the run do."""
    causes, effects = [], []
    if memory.kept != "all" and not config.compute.uses_dask:
        causes.append(f"{byte_size(memory.all_hidden)} of hidden outputs")
        effects.append("works through the rows in chunks")
    if not dataset.in_memory:
        causes.append(f"{byte_size(sum(part.bytes for part in dataset.parts))} of rows")
        effects.append("keeps the rows in a temporary file")
    if not causes:
        return None
    return (
        f"with {' and '.join(causes)} under a memory limit of {byte_size(memory.limit)}, elmctl "
        f"{' and '.join(effects)} (compute.memory_limit overrides)."
    )
