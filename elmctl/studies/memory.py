"""Fits a run into its memory limit, by estimating the memory of each strategy before any work.

A strategy says for which rows the hidden outputs stay in memory, and for how many new nodes one
pass over the rows computes the cross-products (the "panel"). Less of either saves memory, but costs
time.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES
from elmctl.nodes.sample import SAMPLE_ROWS, large_sample_rows
from elmctl.rows.local import (
    KEPT_PARTITION_ROWS,
    MAX_PARTITION_ROWS,
    MIN_PARTITION_ROWS,
    task_bytes,
)
from elmctl.rows.passes import PANEL_NODES, WIDE_PANEL_NODES, product_width
from elmctl.schedule.plan import SchedulePlan
from elmctl.storage.budget import PYTHON_BYTES
from elmctl.storage.memory_plan import KeptRows, MemoryPlan
from elmctl.text import format_bytes, listed

FLOAT_BYTES = 8
# If all hidden outputs are kept, one matrix product scores this many columns of predictions.
BATCH_COLUMNS = 256
# However tight the memory is, a pass over the rows computes ahead for this many nodes.
MIN_PANEL_NODES = 16
# If no plan fits the budget, one may take this many times the memory of the smallest.
MAX_RATIO_TO_SMALLEST_PLAN = 1.1
# Fitting nodes to a sample of rows takes this many copies of the sample's inputs and targets.
SAMPLE_COPIES = 5
# Growing a tree takes this many floats for each row of the sample.
TREE_FLOATS_PER_ROW = 200
# Leave-one-out holds this many temporary matrices of the shape (nodes, nodes).
LEAVE_ONE_OUT_MATRICES = 4
# The `svd` engine holds this many triangular factors for each fit: those of its group of rows and
# of its training rows, and two copies while it solves. Adding factors up takes a few more.
FACTORS_PER_FIT = 4
TEMPORARY_FACTORS = 4
# A singular value decomposition with its vectors takes this many matrices, workspace included.
SINGULAR_VECTOR_MATRICES = 6


def plan_memory(config: Config, plan: SchedulePlan, dataset: Dataset) -> MemoryPlan:
    """Return the fastest memory plan within the data set's budget, for the schedule in `plan`.

    If none fits, allow a plan up to 10% larger than the smallest, because the smallest is much
    slower. The result exceeds the memory limit only if every plan does.
    """
    budget = dataset.budget
    candidates = [
        _estimate_memory(config, plan, dataset, strategy)
        for strategy in _strategies_fastest_first(config, plan, dataset)
    ]
    smallest_bytes = min(candidate.total_bytes for candidate in candidates)
    if smallest_bytes <= budget.array_bytes:
        allowed_bytes: float = budget.array_bytes
    else:
        tolerated_bytes = min(MAX_RATIO_TO_SMALLEST_PLAN * smallest_bytes, budget.limit)
        allowed_bytes = max(smallest_bytes, tolerated_bytes)
    return next(candidate for candidate in candidates if candidate.total_bytes <= allowed_bytes)


class _Strategy(NamedTuple):
    """The choices by which a run trades memory for speed.

    Attributes
    ----------
    kept_rows
        The rows whose hidden outputs stay in memory.
    panel_nodes
        The number of nodes whose cross-products one pass over the rows computes ahead of need.
    chunk_bytes
        The memory offered for the rows that are being worked on. 0 asks for the bare minimum.
    """

    kept_rows: KeptRows
    panel_nodes: int
    chunk_bytes: int


def _strategies_fastest_first(
    config: Config, plan: SchedulePlan, dataset: Dataset
) -> list[_Strategy]:
    """List the trade-offs of memory for speed that the config's backend and engine can use."""
    chunk_bytes = dataset.budget.chunk_bytes
    # A pass that has to compute the hidden outputs again is slow, so it should cover all nodes.
    full_panel = max(PANEL_NODES, plan.peak_nodes)

    strategies = [
        _Strategy(KeptRows.ALL, WIDE_PANEL_NODES, chunk_bytes),
        _Strategy(KeptRows.ALL, PANEL_NODES, chunk_bytes),
    ]
    if dataset.validation is not None:
        strategies.append(_Strategy(KeptRows.HELD_OUT, full_panel, chunk_bytes))
    strategies.append(_Strategy(KeptRows.NONE, full_panel, chunk_bytes))
    strategies.append(_Strategy(KeptRows.ALL, PANEL_NODES, chunk_bytes=0))
    panel_nodes = full_panel // 2
    while panel_nodes >= MIN_PANEL_NODES:
        strategies.append(_Strategy(KeptRows.NONE, panel_nodes, chunk_bytes))
        panel_nodes //= 2
    strategies.append(_Strategy(KeptRows.NONE, MIN_PANEL_NODES, chunk_bytes=0))

    if config.compute.uses_dask:  # The cluster computes the hidden outputs, not this machine.
        return [strategy for strategy in strategies if strategy.kept_rows is KeptRows.NONE]
    if ENGINES[config.model.engine].row_copies:  # The engine works on all rows at once.
        return [strategy for strategy in strategies if strategy.kept_rows is KeptRows.ALL]
    return strategies


class _Dimensions(NamedTuple):
    """The counts that determine how large a run's arrays can get under one memory strategy.

    Attributes
    ----------
    fits
        The number of models that follow the schedule: the main one, and one for each fold.
    pools
        The number of separate sets of nodes. All fits share one, unless nodes depend on targets.
    slots
        The largest number of nodes that a pool holds at one time.
    product_columns
        The largest number of nodes whose cross-products one pass over the rows computes.
    staged_nodes
        The largest number of nodes that wait beside a fit's equations to be added to them.
    batch_columns
        The number of columns of predictions that are collected before a pass scores them.
    scored_columns
        The largest number of columns that one pass actually scores.
    rows
        The number of training and held-out rows together.
    kept_row_count
        The number of those whose hidden outputs stay in memory.
    """

    fits: int
    pools: int
    slots: int
    product_columns: int
    staged_nodes: int
    batch_columns: int
    scored_columns: int
    rows: int
    kept_row_count: int


def _bound_dimensions(
    config: Config, plan: SchedulePlan, dataset: Dataset, strategy: _Strategy
) -> _Dimensions:
    """Work out upper bounds on the dimensions of a run's arrays, for its memory estimate."""
    fits = 1 if dataset.folds is None else config.validation.folds + 1
    pools = fits if config.draws_by_targets or dataset.fit_inputs else 1
    panel_nodes = strategy.panel_nodes

    # The fits that share a pool may each keep other nodes.
    nodes_in_use = fits // pools * plan.peak_nodes
    slots = min(plan.nodes_drawn, nodes_in_use + plan.max_nodes_per_draw + panel_nodes)
    if plan.redraws:  # Tuning may replace all nodes at once.
        product_columns = slots
        staged_nodes = min(slots, plan.peak_nodes)
    else:
        product_columns = min(slots, plan.max_nodes_per_draw + panel_nodes)
        staged_nodes = min(slots, plan.max_nodes_per_draw + min(panel_nodes, PANEL_NODES))

    outputs = dataset.encoding.outputs
    batch_columns = BATCH_COLUMNS if strategy.kept_rows is KeptRows.ALL else 2 * panel_nodes
    columns_of_whole_run = plan.steps * outputs
    if config.validation.method == "loo":  # The leverages take a column for each node.
        columns_of_whole_run += plan.nodes_drawn + plan.peak_nodes
    largest_batch = min(batch_columns + outputs, columns_of_whole_run)

    held_out_rows = 0 if dataset.validation is None else len(dataset.validation)
    rows = len(dataset.training) + held_out_rows
    kept_row_counts = {KeptRows.ALL: rows, KeptRows.HELD_OUT: held_out_rows, KeptRows.NONE: 0}
    return _Dimensions(
        fits=fits,
        pools=pools,
        slots=slots,
        product_columns=product_columns,
        staged_nodes=staged_nodes,
        batch_columns=batch_columns,
        scored_columns=max(largest_batch, plan.max_ridge_count * outputs),
        rows=rows,
        kept_row_count=kept_row_counts[strategy.kept_rows],
    )


def _estimate_memory(
    config: Config, plan: SchedulePlan, dataset: Dataset, strategy: _Strategy
) -> MemoryPlan:
    """Return the memory plan for one strategy, with the bytes that it needs at its peak."""
    sizes = _bound_dimensions(config, plan, dataset, strategy)
    # A baseline engine, such as `refit`, holds arrays of the shape (rows, nodes) for each fit.
    engine_copies = ENGINES[config.model.engine].row_copies * sizes.fits
    engine_bytes = FLOAT_BYTES * engine_copies * len(dataset.training) * plan.peak_nodes
    hidden_bytes = FLOAT_BYTES * sizes.rows * sizes.pools * sizes.slots
    return MemoryPlan(
        kept_rows=strategy.kept_rows,
        panel_nodes=strategy.panel_nodes,
        batch_columns=sizes.batch_columns,
        slot_count=sizes.slots,
        all_hidden_bytes=hidden_bytes + engine_bytes,
        matrix_bytes=_matrix_bytes(config, plan, dataset, sizes),
        resident_bytes=_resident_row_bytes(dataset, sizes) + engine_bytes,
        chunk_bytes=_chunk_bytes(dataset, strategy, sizes),
        limit=dataset.budget.limit,
    )


def _matrix_bytes(config: Config, plan: SchedulePlan, dataset: Dataset, sizes: _Dimensions) -> int:
    """Estimate the peak bytes of a run's equations, factors and weights, with working copies.

    Unlike the memory for rows, this cannot be saved by working through the rows in chunks.
    """
    inputs = dataset.encoding.width
    square_matrix = plan.peak_nodes * plan.peak_nodes

    # Each fit holds its Gram matrix, the engine's factor or inverse, and new cross-products.
    floats = sizes.fits * (2 * square_matrix + sizes.slots * sizes.product_columns)
    # A pass copies the cross-products, and a step those of the nodes that it is about to add.
    floats += sizes.slots * max(sizes.product_columns, 3 * sizes.staged_nodes)
    floats += _count_temporary_matrices(config, plan, sizes.fits) * square_matrix
    if ENGINES[config.model.engine].reads_factor:
        per_fit = FACTORS_PER_FIT + (SINGULAR_VECTOR_MATRICES if plan.max_ridge_count else 0)
        factor_columns = 1 + sizes.slots + dataset.encoding.outputs
        factor_rows = min(factor_columns, max(sizes.rows, plan.peak_nodes))
        floats += (sizes.fits * per_fit + TEMPORARY_FACTORS) * factor_rows * factor_columns
    # The output weights of several steps wait to be scored together.
    floats += 2 * sizes.fits * sizes.slots * sizes.scored_columns
    # Each pool holds its nodes' input weights and centres, and one more copy may be in the making.
    floats += 2 * (sizes.pools + 1) * sizes.slots * inputs
    if config.draws_by_targets:  # Such nodes are fitted to a sample of the training rows.
        sample_rows = SAMPLE_ROWS
        if config.draws_from_large_sample:
            sample_rows = large_sample_rows(inputs + dataset.encoding.outputs)
        sample_rows = min(len(dataset.training), sample_rows)
        floats_per_row = SAMPLE_COPIES * (inputs + dataset.encoding.outputs) + TREE_FLOATS_PER_ROW
        floats += sample_rows * floats_per_row
    return FLOAT_BYTES * floats


def _count_temporary_matrices(config: Config, plan: SchedulePlan, fits: int) -> int:
    """Return the most temporary (nodes, nodes) matrices that a step holds, over all its fits."""
    counts = [0]
    if plan.max_ridge_count:  # Tuning the ridge takes an eigendecomposition for each fit.
        counts.append(fits + 1)
    if config.validation.method == "loo":
        counts.append(LEAVE_ONE_OUT_MATRICES)
    if plan.prunes:  # Each fit copies the matrix of the nodes that stay.
        counts.append(fits)
    return max(counts)


def _resident_row_bytes(dataset: Dataset, sizes: _Dimensions) -> int:
    """Estimate the bytes of the rows and the hidden outputs that stay in memory during a run."""
    data_bytes = sum(part.bytes for part in dataset.parts if part.in_memory)
    # Cross-validation copies the training rows by fold, in memory if they are small enough.
    if sizes.fits > 1 and dataset.training.bytes <= dataset.budget.store_bytes:
        data_bytes += dataset.training.bytes
    if dataset.fit_tables:
        data_bytes += _category_table_bytes(dataset, sizes)
    # A row whose hidden outputs are kept has its inputs and targets beside them.
    floats_per_row = sizes.pools * sizes.slots + dataset.training.cells_per_row
    return data_bytes + FLOAT_BYTES * sizes.kept_row_count * floats_per_row


def _category_table_bytes(dataset: Dataset, sizes: _Dimensions) -> int:
    """Estimate the bytes of each fit's category tables, and of its own copy of the rows."""
    tables = [*chain.from_iterable(dataset.fit_tables), *dataset.encoding.category_tables]
    table_bytes = sum(table.keys.nbytes + table.values.nbytes for table in tables)
    copy_bytes = FLOAT_BYTES * sizes.rows * dataset.training.cells_per_row
    stored_bytes = min((1 + sizes.fits) * copy_bytes, 2 * dataset.budget.store_bytes)
    kept_bytes = FLOAT_BYTES * sizes.kept_row_count * dataset.training.cells_per_row
    return table_bytes + int(stored_bytes) + (sizes.fits - 1) * kept_bytes


def _chunk_bytes(dataset: Dataset, strategy: _Strategy, sizes: _Dimensions) -> int:
    """Return the bytes to set aside for the rows that the threads are working on at one time.

    This is what the strategy offers, but no more than it takes to work on all partitions (blocks
    of rows) at once, and no less than it takes to work on a single one of the smallest size.
    """
    inputs = dataset.encoding.width
    cells_per_row = sizes.slots + dataset.training.cells_per_row
    keeps_all = strategy.kept_rows is KeptRows.ALL
    product_columns = min(sizes.product_columns, product_width(keeps_all))
    widest_product = max(sizes.scored_columns, product_columns)

    def partition_bytes(rows: int) -> int:
        """Return the chunk memory that working on one partition of this many rows takes."""
        hidden_bytes = 0 if keeps_all else FLOAT_BYTES * rows * cells_per_row
        work_bytes = task_bytes(rows, inputs, sizes.slots, widest_product, keeps_all)
        # Half of the chunk memory goes to hidden outputs, and half to the work on them.
        return 2 * max(hidden_bytes, work_bytes)

    partition_count = sizes.fits + sizes.rows // MAX_PARTITION_ROWS
    max_bytes = partition_count * partition_bytes(min(sizes.rows, MAX_PARTITION_ROWS))
    if sizes.kept_row_count:  # Partitions that keep their hidden outputs cannot be made smaller.
        min_bytes = partition_bytes(min(sizes.kept_row_count, KEPT_PARTITION_ROWS))
    else:
        min_bytes = partition_bytes(MIN_PARTITION_ROWS)
    return max(min(strategy.chunk_bytes, max_bytes), min_bytes)


def require_memory(config: Config, plan: SchedulePlan, dataset: Dataset) -> MemoryPlan:
    """Return the run's memory plan, or refuse a run that cannot stay within the memory limit.

    Raises
    ------
    SettingError
        If even the smallest plan exceeds the limit, or if the engine needs all rows at once and
        cannot have them.
    """
    memory = plan_memory(config, plan, dataset)
    exceeds_limit = memory.total_bytes > memory.limit
    if ENGINES[config.model.engine].row_copies and (memory.is_chunked or exceeds_limit):
        raise _engine_needs_all_rows_error(config, memory)
    if exceeds_limit:
        to_reduce = "nodes" if dataset.folds is None else "nodes or folds"
        raise SettingError(
            ("schedule",),
            f"{plan.peak_nodes:,} nodes need about {format_bytes(memory.total_bytes)} of memory "
            f"even with the rows in chunks ({format_bytes(memory.matrix_bytes)} of it for "
            f"matrices), and the limit is {format_bytes(memory.limit)}. Use fewer {to_reduce}, or "
            "raise compute.memory_limit.",
        )
    return memory


def _engine_needs_all_rows_error(config: Config, memory: MemoryPlan) -> SettingError:
    """Return the error for an engine that needs all rows, if they are remote or too large."""
    if config.compute.uses_dask:
        need = "them on this machine"
        remedy = "use compute.backend: local"
    else:
        limit = format_bytes(memory.limit)
        need = f"{format_bytes(memory.total_bytes)} in memory, and the limit is {limit}"
        remedy = "raise compute.memory_limit"
    other_engines = listed(name for name, kind in ENGINES.items() if not kind.row_copies)
    return SettingError(
        ("model", "engine"),
        f"{config.model.engine} works on all rows at once, so it needs {need}. "
        f"Keep to the engines {other_engines}, or {remedy}.",
    )


def memory_notes(config: Config, memory: MemoryPlan, dataset: Dataset) -> Iterator[str]:
    """Yield notes for the user if the memory limit slows the run down, or may be exceeded."""
    causes = []
    effects = []
    if memory.is_chunked and not config.compute.uses_dask:
        causes.append(f"{format_bytes(memory.all_hidden_bytes)} of hidden outputs")
        effects.append("works through the rows in chunks")
    if not dataset.in_memory:
        row_bytes = sum(part.bytes for part in dataset.parts)
        causes.append(f"{format_bytes(row_bytes)} of rows")
        effects.append("keeps the rows in a temporary file")
    if causes:
        yield (
            f"with {' and '.join(causes)} under a memory limit of {format_bytes(memory.limit)}, "
            f"elmctl {' and '.join(effects)} (compute.memory_limit overrides)."
        )
    process_bytes = memory.total_bytes + PYTHON_BYTES
    if process_bytes > memory.limit:
        yield (
            f"with Python itself this run may take {format_bytes(process_bytes)}, past the limit "
            f"of {format_bytes(memory.limit)}."
        )
