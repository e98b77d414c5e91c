"""Fitting a run into its memory: whose hidden outputs are kept, and how much one pass takes on."""

from collections.abc import Iterator

from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES
from elmctl.nodes.sample import SAMPLE_ROWS
from elmctl.rows.local import FEWEST_PARTITION_ROWS, KEPT_PARTITION_ROWS, PARTITION_ROWS, task_bytes
from elmctl.rows.passes import PANEL, WIDE_PANEL, product_width
from elmctl.schedule.plan import Plan
from elmctl.storage.budget import PYTHON_BYTES
from elmctl.storage.memory_plan import Kept, MemoryPlan
from elmctl.text import byte_size, listed

BATCH_COLUMNS = 256  # in one scoring product, where all hidden outputs are kept
NARROWEST_PANEL = 16
TREE_COLUMNS = 200  # what growing a tree takes for each row, in doubles


def plan_memory(config: Config, plan: Plan, dataset: Dataset) -> MemoryPlan:
    """The fastest way that fits. Where none does, the last tenth is not worth a crawl."""
    ways, budget = _ways(config, plan, dataset), dataset.budget
    leanest = min(way.total for way in ways)
    most = budget.room if leanest <= budget.room else max(leanest, min(1.1 * leanest, budget.limit))
    return next(way for way in ways if way.total <= most)


def _ways(config: Config, plan: Plan, dataset: Dataset) -> list[MemoryPlan]:
    """The fastest first."""
    panel, chunks = max(PANEL, plan.peak_nodes), dataset.budget.chunks
    ways = [(Kept.ALL, WIDE_PANEL, chunks), (Kept.ALL, PANEL, chunks)]
    if dataset.validation is not None:
        ways.append((Kept.HELD_OUT, panel, chunks))
    ways += [(Kept.NONE, panel, chunks), (Kept.ALL, PANEL, 0)]
    while (panel := panel // 2) >= NARROWEST_PANEL:
        ways.append((Kept.NONE, panel, chunks))
    ways.append((Kept.NONE, NARROWEST_PANEL, 0))
    if config.compute.uses_dask:
        ways = [way for way in ways if way[0] is Kept.NONE]
    elif ENGINES[config.model.engine].row_copies:
        ways = [way for way in ways if way[0] is Kept.ALL]
    return [_way(config, plan, dataset, *way) for way in ways]


def _way(
    config: Config, plan: Plan, dataset: Dataset, kept: Kept, panel: int, chunks: int
) -> MemoryPlan:
    fits = 1 if dataset.folds is None else config.validation.folds + 1
    loo, held_out = config.validation.method == "loo", len(dataset.validation or ())
    peak, width, outputs = plan.peak_nodes, dataset.encoding.width, dataset.encoding.outputs
    pools = fits if config.draws_by_targets else 1
    # The folds that share a pool may each keep other nodes.
    slots = min(plan.nodes_drawn, fits // pools * peak + plan.widest_draw + panel)
    products = slots if plan.redraws else min(slots, plan.widest_draw + panel)
    staged = min(slots, peak if plan.redraws else plan.widest_draw + min(panel, PANEL))
    batch = BATCH_COLUMNS if kept is Kept.ALL else 2 * panel
    all_columns = plan.steps * outputs + (plan.nodes_drawn + peak if loo else 0)
    columns = max(min(batch + outputs, all_columns), plan.most_ridges * outputs)
    # Whole matrices that a step makes for a moment: a spectrum, an inverse, the nodes that stay.
    passing = max(fits + 1 if plan.most_ridges else 0, 4 if loo else 0, fits if plan.prunes else 0)

    matrices = fits * (2 * peak * peak + slots * products)  # R, the engine's state, a panel
    matrices += slots * max(products, 3 * staged)  # the copies that a pass or a step makes
    matrices += passing * peak * peak
    matrices += 2 * fits * slots * columns  # weights that wait to be scored
    matrices += 2 * (pools + 1) * slots * width  # weights and centres, and a copy in the making
    if config.draws_by_targets:  # the copies of a sample that fitting nodes to it takes
        matrices += min(len(dataset.training), SAMPLE_ROWS) * (5 * (width + outputs) + TREE_COLUMNS)

    copies = ENGINES[config.model.engine].row_copies * fits * len(dataset.training) * peak
    rows = len(dataset.training) + held_out
    kept_rows = {Kept.ALL: rows, Kept.HELD_OUT: held_out, Kept.NONE: 0}[kept]
    held = sum(part.bytes for part in dataset.parts if part.in_memory)
    held += 8 * (kept_rows * (pools * slots + width + outputs) + copies)
    if fits > 1 and dataset.training.bytes <= dataset.budget.store:  # the folds' own copy
        held += dataset.training.bytes

    def in_work(count: int, rows_each: int) -> int:
        hidden = 0 if kept is Kept.ALL else 8 * rows_each * (slots + width)
        widest = max(columns, min(products, product_width(kept is Kept.ALL)))
        task = task_bytes(rows_each, width, slots, widest, kept is Kept.ALL)
        return 2 * count * max(hidden, task)

    most = in_work(fits + rows // PARTITION_ROWS, min(rows, PARTITION_ROWS))
    least = in_work(1, min(kept_rows, KEPT_PARTITION_ROWS) or FEWEST_PARTITION_ROWS)
    return MemoryPlan(
        kept=kept,
        panel=panel,
        batch_columns=batch,
        slots=slots,
        all_hidden=8 * (rows * pools * slots + copies),
        matrices=8 * matrices,
        held=held,
        chunks=max(min(chunks, most), least),
        limit=dataset.budget.limit,
    )


def require_memory(config: Config, plan: Plan, dataset: Dataset) -> MemoryPlan:
    memory, engine = plan_memory(config, plan, dataset), config.model.engine
    limit = byte_size(memory.limit)
    if ENGINES[engine].row_copies and (memory.chunked or memory.total > memory.limit):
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
    if memory.chunked and not config.compute.uses_dask:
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
