"""Fitting a run into its memory: whose hidden outputs are kept, and how much one pass takes on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from elmctl.config.load import SettingError
from elmctl.config.plan import Plan
from elmctl.config.schema import Config, Prune, Tune
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES
from elmctl.rows.passes import FEWEST_PARTITION_ROWS, PANEL, PARTITION_ROWS, task_bytes
from elmctl.schedule.actions.tune import RIDGES
from elmctl.storage.budget import PYTHON_BYTES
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
    """The fastest way that fits. Where none does, the last tenth is not worth a crawl."""
    ways, budget = _ways(config, plan, dataset), dataset.budget
    leanest = min(way.total for way in ways)
    most = budget.room if leanest <= budget.room else max(leanest, min(1.1 * leanest, budget.limit))
    return next(way for way in ways if way.total <= most)


def _ways(config: Config, plan: Plan, dataset: Dataset) -> list[MemoryPlan]:
    """The fastest first."""
    panel, chunks = max(PANEL, plan.peak_nodes), dataset.budget.chunks
    ways: list[tuple[Kept, int, int]] = [("all", PANEL, chunks)]
    ways += [("held-out", panel, chunks)] * (dataset.validation is not None)
    ways += [("none", panel, chunks), ("all", PANEL, 0)]
    while (panel := panel // 2) >= NARROWEST_PANEL:
        ways.append(("none", panel, chunks))
    ways.append(("none", NARROWEST_PANEL, 0))
    if config.compute.uses_dask:
        ways = [way for way in ways if way[0] == "none"]
    elif ENGINES[config.model.engine].row_copies:
        ways = [way for way in ways if way[0] == "all"]
    return [_way(config, plan, dataset, *way) for way in ways]


def _way(
    config: Config, plan: Plan, dataset: Dataset, kept: Kept, panel: int, chunks: int
) -> MemoryPlan:
    fits = 1 if dataset.folds is None else config.validation.folds + 1
    loo, held_out = config.validation.method == "loo", len(dataset.validation or ())
    peak, width, outputs = plan.peak_nodes, dataset.encoding.width, dataset.encoding.outputs
    tunes = [entry for entry in config.schedule if isinstance(entry, Tune)]
    # Folds may each keep other nodes.
    slots = min(plan.nodes_drawn, fits * peak + plan.widest_draw + panel)
    restyles = any(entry.restyles for entry in tunes)
    products = slots if restyles else min(slots, plan.widest_draw + panel)
    staged = min(slots, peak if restyles else plan.widest_draw + min(panel, PANEL))
    batch = BATCH_COLUMNS if kept == "all" else 2 * panel
    columns = min(batch + outputs, plan.steps * outputs + (plan.nodes_drawn + peak) * loo)
    columns = max([columns, *(len(entry.ridges or RIDGES) * outputs for entry in tunes)])
    # Whole matrices that a step makes for a moment: a spectrum, an inverse, the nodes that stay.
    prunes = any(isinstance(entry, Prune) for entry in config.schedule)
    passing = max((fits + 1) * bool(tunes), 4 * loo, fits * prunes)

    matrices = fits * (2 * peak * peak + slots * products)  # R, the engine's state, a panel
    matrices += slots * max(products, 3 * staged)  # the copies that a pass or a step makes
    matrices += passing * peak * peak
    matrices += 2 * fits * slots * columns  # weights that wait to be scored
    matrices += 4 * slots * width  # two layers of weights and centres

    copies = ENGINES[config.model.engine].row_copies * fits * len(dataset.training) * peak
    rows = len(dataset.training) + held_out
    kept_rows = {"all": rows, "held-out": held_out, "none": 0}[kept]
    held = sum(part.bytes for part in dataset.parts if part.in_memory)
    held += 8 * (kept_rows * (slots + width + outputs) + copies)
    if fits > 1 and dataset.training.bytes <= dataset.budget.store:  # the folds' own copy
        held += dataset.training.bytes

    def in_work(count: int, rows_each: int) -> int:
        hidden = 8 * rows_each * (slots + width) * (kept != "all")
        task = task_bytes(rows_each, width, slots, max(columns, min(staged, PANEL)))
        return 2 * count * max(hidden, task)

    most = in_work(fits + rows // PARTITION_ROWS, min(rows, PARTITION_ROWS))
    least = in_work(1, min(kept_rows, PARTITION_ROWS) or FEWEST_PARTITION_ROWS)
    chunks = max(min(chunks, most), least)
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


def memory_notes(config: Config, memory: MemoryPlan, dataset: Dataset) -> Iterator[str]:
    """What the limit made the run do."""
    causes, effects = [], []
    if memory.kept != "all" and not config.compute.uses_dask:
        causes.append(f"{byte_size(memory.all_hidden)} of hidden outputs")
        effects.append("works through the rows in chunks")
    if not dataset.in_memory:
        causes.append(f"{byte_size(sum(part.bytes for part in dataset.parts))} of rows")
        effects.append("keeps the rows in a temporary file")
    if causes:
        yield (
            f"with {' and '.join(causes)} under a memory limit of {byte_size(memory.limit)}, "
            "elmctl "
            f"{' and '.join(effects)} (compute.memory_limit overrides)."
        )
    if (need := memory.total + PYTHON_BYTES) > memory.limit:
        yield (
            f"with Python itself this run may take {byte_size(need)}, past the limit of "
            f"{byte_size(memory.limit)}."
        )
