"""The encoded training, validation and test rows that a config asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Reading
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.targets import note_rows_without_target, rows_with_target
from elmctl.data.encoding import Encoding
from elmctl.data.learn_encoding import learn_encoding
from elmctl.data.matching import read_matching
from elmctl.data.splits import divide
from elmctl.data.training_table import TrainingTable
from elmctl.metrics import METRICS
from elmctl.progress import row_work
from elmctl.rows.rowset import RowCollector, Rows, RowSet, SplitRows, block_spans
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, derived, pages
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source
from elmctl.text import listed, quoted

TARGET_RANGE = 1e60  # a standard error takes the fourth power of a target


@dataclass(frozen=True, eq=False)
class Dataset(SplitRows):
    task: str
    metric: str
    encoding: Encoding
    test: Rows | None
    rows_without_target: int
    bad_rows: int
    hashes: dict[str, str]  # SHA-256 of the data, validation and test files
    notes: list[str]  # a line for each guess made in reading

    @property
    def parts(self) -> list[Rows]:
        return [rows for rows in (self.training, self.validation, self.test) if rows is not None]

    @property
    def in_memory(self) -> bool:
        return all(rows.in_memory for rows in self.parts)


def build_dataset(
    config: Config, table: TrainingTable, budget: Budget, test_seed: int | None = None
) -> Dataset:
    metric = _metric(config, table.task)
    seed, table_rows = config.seed if test_seed is None else test_seed, len(table.has_target)
    division = divide(config, table, seed, SpillStore(budget.store / 4, 2 * table_rows))
    encoding, used = learn_encoding(config, table, division.training, budget)
    inputs = [column.values for column in used if column.values is not None]
    targets = [column.values for column in table.targets if column.values is not None]
    store = SpillStore(budget.store, 8 * table_rows * (encoding.width + encoding.outputs))
    masks = division.masks()
    encoded = _encoded(encoding, inputs, targets, list(masks.values()), store)
    sets = dict(zip(masks, encoded, strict=True))

    sources = {"data": table.source}
    for part, path in (("validation", config.validation.path), ("test", config.data.test)):
        if isinstance(path, str):
            sets[part], sources[part] = _further_file(path, config, encoding, budget, store)
            if table.source.shares_a_file_with(sources[part]):
                sources[part].note(
                    f"these rows are under data.path too, so the {part} error flatters the model."
                )
    _check_targets(sets, encoding, table.source)
    dataset = Dataset(
        task=table.task,
        metric=metric,
        encoding=encoding,
        training=sets["training"],
        folds=division.folds,
        validation=sets.get("validation"),
        test=sets.get("test"),
        rows_without_target=table.rows_without_target,
        bad_rows=table.bad_rows,
        hashes={part: source.digest for part, source in sources.items()},
        notes=list(dict.fromkeys(n for source in sources.values() for n in source.located_notes())),
        budget=budget,
    )
    if config.model.class_weight == "none":
        return dataset
    counts = dataset.training.target_sums()  # each class weighs the same, and a row 1 on average
    return class_weighted(dataset, counts.sum() / (len(counts) * counts))


def _check_targets(sets: dict[str, Rows], encoding: Encoding, source: Source) -> None:
    for part, rows in sets.items():
        size = max(float(np.abs(page).max()) for page in pages(rows.targets))
        if size > TARGET_RANGE or 0 < size < 1 / TARGET_RANGE:
            raise SettingError(
                ("data", "target"),
                f"its values reach {size:.0e}, too far from 1 to compute their errors. "
                "Write them in other units.",
            )
        seen = rows.target_sums().tolist()
        if lacking := [
            quoted(label)
            for label, there in zip(encoding.labels or (), seen, strict=False)
            if not there
        ]:
            source.note(
                f"no {part} row is of class {listed(lacking, 4)}, so that error says nothing "
                "about it."
            )


def class_weighted(dataset: Dataset, per_class: Floats) -> Dataset:
    """The validation rows get weights too, for a refit."""

    def weighted(rows: Rows) -> Rows:
        return replace(rows, weights=derived(rows.targets, lambda targets: targets @ per_class))

    validation = weighted(dataset.validation) if dataset.validation else None
    return replace(dataset, training=weighted(dataset.training), validation=validation)


def _metric(config: Config, task: str) -> str:
    suitable = [name for name, metric in METRICS.items() if metric.task == task]
    metric = config.validation.metric or suitable[0]
    if metric not in suitable:
        raise SettingError(
            ("validation", "metric"),
            f"{metric} does not suit {task}. Choose from {listed(suitable)}, or set data.task.",
        )
    if config.model.class_weight != "none" and task == "regression":
        raise SettingError(
            ("model", "class_weight"),
            "the task is regression. Remove it, or set data.task: classification.",
        )
    return metric


def _encoded(
    encoding: Encoding,
    inputs: Sequence[Values],
    targets: Sequence[Values],
    masks: Sequence[Paged],
    store: SpillStore,
) -> list[Rows]:
    """The rows that each mask chooses."""
    encoded, collectors = encoding.encoded(inputs), [RowCollector(store) for _ in masks]
    labels = targets[0].coded_as(encoding.labels or ()) if isinstance(targets[0], Labels) else None
    numbers = [values for values in targets if not isinstance(values, Labels)]
    with row_work("encoding", len(encoded)) as work:
        for span in block_spans(len(encoded), encoding.width + encoding.outputs):
            if labels is None:
                block = RowSet(encoded[span], np.column_stack([values[span] for values in numbers]))
            else:
                codes = labels[span]
                block = RowSet(
                    encoded[span],
                    (codes[:, None] == np.arange(encoding.outputs)).astype(float),
                    codes,
                )
            for mask, collector in zip(masks, collectors, strict=True):
                collector.add(block[mask[span]])
            work.advance(len(block))
    return [collector.rows() for collector in collectors]


def _further_file(
    path: str, config: Config, encoding: Encoding, budget: Budget, store: SpillStore
) -> tuple[Rows, Source]:
    # The training file's dialect is only the first guess: this file may come from elsewhere.
    data = config.data
    reading = Reading.model_construct(bad_rows=data.bad_rows, labels=data.labels)
    stated = None if data.decimal == "auto" else data.decimal
    file = read_matching(path, reading, encoding, budget, with_targets=True, stated_decimal=stated)
    table = file.table
    has_target, without = rows_with_target(table, file.targets)
    if without == len(table):
        raise table.source.error(
            "no row has a target, so nothing can be scored. Fill it in, or use another file."
        )
    if without:
        note_rows_without_target(table, without)
    (rows,) = _encoded(encoding, file.inputs, file.targets, [has_target], store)
    return rows, table.source
