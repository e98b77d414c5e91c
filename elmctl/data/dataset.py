"""The encoded training, validation and test rows that a config asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Reading
from elmctl.data.columns.column import Column, Values, all_present
from elmctl.data.columns.labels import Labels, in_label_order
from elmctl.data.encoding import CategoricalInput, Encoding, learn_categorical, learn_numeric
from elmctl.data.matching import read_matching
from elmctl.data.splits import divide
from elmctl.data.training_table import TrainingTable
from elmctl.progress import row_work
from elmctl.rows.rowset import RowCollector, Rows, RowSet, block_spans
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, code_counts, count_where, derived, pages, selected
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source
from elmctl.text import counted, listed, quoted

TARGET_RANGE = 1e60  # a standard error takes the fourth power of a target
METRICS = {
    "regression": ("rmse", "mse", "mae"),
    "classification": ("error_rate", "balanced_error_rate"),
}


@dataclass(frozen=True, eq=False)
class Dataset:
    task: str
    metric: str
    encoding: Encoding
    training: Rows
    folds: Paged | None  # of each training row, for k-fold
    validation: Rows | None  # for hold-out
    test: Rows | None
    rows_without_target: int
    bad_rows: int
    hashes: dict[str, str]  # SHA-256 of the data, validation and test files
    notes: list[str]  # a line for each guess made in reading
    budget: Budget

    @property
    def parts(self) -> list[Rows]:
        return [rows for rows in (self.training, self.validation, self.test) if rows is not None]

    @property
    def in_memory(self) -> bool:
        return all(rows.in_memory for rows in self.parts)


def build_dataset(
    config: Config, survey: TrainingTable, budget: Budget, test_seed: int | None = None
) -> Dataset:
    metric = _metric(config, survey.task)
    seed, table_rows = config.seed if test_seed is None else test_seed, len(survey.has_target)
    chosen, folds = divide(config, survey, seed, SpillStore(budget.store / 4, 2 * table_rows))
    encoding, used = _learn_encoding(config, survey, chosen["training"], budget)
    inputs = [column.values for column in used if column.values is not None]
    targets = [column.values for column in survey.targets if column.values is not None]
    store = SpillStore(budget.store, 8 * table_rows * (encoding.width + encoding.outputs))
    sets = _encoded(encoding, inputs, targets, chosen, store)

    sources = {"data": survey.source}
    for part, path in (("validation", config.validation.path), ("test", config.data.test)):
        if isinstance(path, str):
            sets[part], sources[part] = _further_file(path, config, encoding, budget, store)
            if survey.source.shares_a_file_with(sources[part]):
                sources[part].note(
                    f"these rows are under data.path too, so the {part} error flatters the model."
                )
    _check_targets(sets, encoding, survey.source)
    dataset = Dataset(
        task=survey.task,
        metric=metric,
        encoding=encoding,
        training=sets["training"],
        folds=folds,
        validation=sets.get("validation"),
        test=sets.get("test"),
        rows_without_target=survey.rows_without_target,
        bad_rows=survey.bad_rows,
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
    metric = config.validation.metric or METRICS[task][0]
    if metric not in METRICS[task]:
        raise SettingError(
            ("validation", "metric"),
            f"{metric} does not suit {task}. Choose from {listed(METRICS[task])}, or set "
            "data.task.",
        )
    if config.model.class_weight != "none" and task == "regression":
        raise SettingError(
            ("model", "class_weight"),
            "the task is regression. Remove it, or set data.task: classification.",
        )
    return metric


def _learn_encoding(
    config: Config, survey: TrainingTable, training: Paged, budget: Budget
) -> tuple[Encoding, list[Column]]:
    """The encoding, and the columns that it uses."""
    data, source = config.data, survey.source
    inputs, used, idle = [], [], []
    for column in survey.with_role("input"):
        values = column.values
        assert values is not None
        store = SpillStore(budget.store, 8 * len(training))
        if isinstance(values, Labels):
            learnt = learn_categorical(
                column.name, values.where(training, store), data.max_categories
            )
        else:
            learnt = learn_numeric(column.name, selected(values, training), data.scale, store)  # type: ignore[assignment]
        if learnt is None:
            idle.append(quoted(column.name))
            continue
        inputs.append(learnt)
        used.append(column)
        if isinstance(learnt, CategoricalInput) and len(values.names) > data.max_categories:  # type: ignore[union-attr]
            source.note(
                f"coded only the {data.max_categories} commonest values of {quoted(column.name)} "
                "(data.max_categories overrides)."
            )
    if idle:
        source.note(f"left out {listed(idle)}: one value in all training rows.")
    if gaps := [c for c in used if c.missing and c.kind == "numeric"]:
        cells = counted(sum(column.missing for column in gaps), "missing cell")
        source.note(
            f"filled {cells} in {listed((quoted(c.name) for c in gaps), 4)} with the training "
            "median."
        )
    if not inputs:
        raise source.error(" ".join(["no column is left to learn from.", *source.notes]))

    target, labels = survey.targets[0].values, None
    if isinstance(target, Labels):
        counts = code_counts(selected(target.codes, training), len(target.names))
        labels = in_label_order([target.names[code] for code in np.flatnonzero(counts)])
        if len(labels) < 2:
            raise SettingError(
                ("validation", "split"),
                f"the training rows are all of class {quoted(labels[0])}. Use split: random.",
            )
    encoding = Encoding(
        inputs=tuple(inputs),
        targets=tuple(column.name for column in survey.targets),
        labels=labels,
        columns=tuple(survey.names),
        has_header=survey.dialect is None or survey.dialect.header is not None,
        missing=data.missing,
        decimal=survey.decimal,  # type: ignore[arg-type]
        text_encoding=source.encoding,
        delimiter=survey.dialect.delimiter if survey.dialect else ",",
        units={column.name: column.unit for column in survey.columns if column.unit},
    )
    return encoding, used


def _encoded(
    encoding: Encoding,
    inputs: Sequence[Values],
    targets: Sequence[Values],
    chosen: dict[str, Paged],
    store: SpillStore,
) -> dict[str, Rows]:
    """The chosen rows of each part."""
    encoded, parts = encoding.encoded(inputs), {part: RowCollector(store) for part in chosen}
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
            for part, collector in parts.items():
                collector.add(block[chosen[part][span]])
            work.advance(len(block))
    return {part: collector.rows() for part, collector in parts.items()}


def _further_file(
    path: str, config: Config, encoding: Encoding, budget: Budget, store: SpillStore
) -> tuple[Rows, Source]:
    # The training file's dialect is only the first guess: this file may come from elsewhere.
    data = config.data
    reading = Reading.model_construct(bad_rows=data.bad_rows, labels=data.labels)
    stated = None if data.decimal == "auto" else data.decimal
    file = read_matching(path, reading, encoding, budget, with_targets=True, stated_decimal=stated)
    table = file.table
    has_target = all_present(file.targets, table.store)
    without = count_where(has_target, np.logical_not)
    if without == len(table):
        raise table.source.error(
            "no row has a target, so nothing can be scored. Fill it in, or use another file."
        )
    if without:
        table.note(f"left out {counted(without, 'row')} without a target.")
    return _encoded(encoding, file.inputs, file.targets, {"": has_target}, store)[""], table.source
