"""The encoded training, validation and test rows that a config asks for."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Reading
from elmctl.data.encode_rows import encoded_rows, with_class_weights, with_scaled_targets
from elmctl.data.encoding import Encoding
from elmctl.data.learn_encoding import learn_encoding
from elmctl.data.matching import read_labelled
from elmctl.data.splits.dealers import units_of_file
from elmctl.data.splits.division import divide
from elmctl.data.splits.duplicates import Copies, count_repeats
from elmctl.data.splits.last_value import last_value_errors
from elmctl.data.splits.leaks import copies_for, split_notes
from elmctl.data.training_table import TrainingTable
from elmctl.metrics import METRICS
from elmctl.metrics.protocol import Metric
from elmctl.rows.rowset import Rows, SplitRows
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, PagedArray, pages, selected
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source
from elmctl.text import counted, listed, quoted

TARGET_RANGE = 1e60  # a standard error takes the fourth power of a target


@dataclass(frozen=True, eq=False)
class Dataset(SplitRows):
    task: str
    metric: str
    scoring: Metric  # that metric, for these rows
    target_scales: Floats  # by output, what the rows' targets are divided by
    encoding: Encoding
    test: Rows | None
    rows_without_target: int
    bad_rows: int
    hashes: dict[str, str]  # SHA-256 of the data, validation and test files
    fingerprints: dict[str, set[str]]  # of each file that those are made of
    # For rows in time order, the error of repeating the previous row's target, by part.
    last_value_errors: dict[str, float]
    order_unexplained: bool  # the split is random, and no column has shown the rows' order
    notes: list[str]  # a line for each guess made in reading
    class_weights: Floats | None = None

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
    validation, copies = config.validation, copies_for(config.validation, table, budget)
    together = copies.first if validation.duplicates == "together" and copies.count else None
    division = divide(config, table, together, seed, SpillStore(budget.store / 4, 2 * table_rows))
    encoding, used = learn_encoding(config, table, division.training, budget)
    inputs = [column.values for column in used if column.values is not None]
    targets = [column.values for column in table.targets if column.values is not None]
    store = SpillStore(budget.store, 8 * table_rows * (encoding.width + encoding.outputs))
    masks = division.masks()
    encoded = encoded_rows(encoding, inputs, targets, list(masks.values()), store, table.weights)
    sets = dict(zip(masks, encoded, strict=True))

    sources = {"data": table.source}
    for part, path in (("validation", validation.path), ("test", config.data.test)):
        source = table.source
        if isinstance(path, str):
            sets[part], source = _further_file(part, path, config, encoding, budget, store)
            sources[part] = source
        if source is not table.source and table.source.shares_a_file_with(source):
            source.note(
                f"these rows are under data.path too, so the {part} error flatters the model."
            )
        elif source is not table.source or (part == "test" and path and copies.count):
            _note_repeats(part, sets, encoding, copies, source)
    _check_targets(sets, encoding, table.source)

    validated = "validation" if "validation" in sets else "training"
    if validation.path is None:
        units = PagedArray(store, selected(division.units, masks[validated])).settled()
    else:
        units = units_of_file(len(sets[validated]), validation.in_time_order)
    sets[validated] = replace(sets[validated], units=units)
    scales = _target_scales(config, sets["training"])
    if (scales != 1).any():
        for part, rows in sets.items():
            sets[part] = with_scaled_targets(rows, scales)
    scoring = _scoring(METRICS[metric], sets[validated], division.folds)
    notes = [note for source in sources.values() for note in source.located_notes()]
    notes += (f"{table.source.name}: {note}" for note in split_notes(validation, table, copies))
    last_value = {}
    if division.times is not None and validation.path is None:
        last_value = last_value_errors(table, division, encoding, scales, scoring)
    dataset = Dataset(
        task=table.task,
        metric=metric,
        scoring=scoring,
        target_scales=scales,
        last_value_errors=last_value,
        order_unexplained=validation.kind == "random" and not (table.chronology or validation.path),
        forward=validation.kind == "forward",
        encoding=encoding,
        training=sets["training"],
        folds=division.folds,
        validation=sets.get("validation"),
        test=sets.get("test"),
        rows_without_target=table.rows_without_target,
        bad_rows=table.bad_rows,
        hashes={part: source.digest for part, source in sources.items()},
        fingerprints={part: source.fingerprints for part, source in sources.items()},
        notes=list(dict.fromkeys(notes)),
        budget=budget,
    )
    if config.model.class_weight == "none":
        return dataset
    counts, _ = dataset.training.counted_sums()  # each class weighs the same, and all as before
    return class_weighted(dataset, counts.sum() / (len(counts) * counts))


def _note_repeats(
    part: str, sets: dict[str, Rows], encoding: Encoding, copies: Copies, source: Source
) -> None:
    if not copies.by_chance and (
        count := count_repeats(sets[part], sets["training"], encoding, copies.ids)
    ):
        source.note(
            f"{count:,} of {counted(len(sets[part]), part + ' row')} repeat a training row, so the "
            f"{part} error flatters the model."
        )


def _target_scales(config: Config, training: Rows) -> Floats:
    """A single target needs none: its unit changes no choice."""
    if config.data.target_scale == "none" or training.labels is not None or training.outputs == 1:
        return np.ones(training.outputs)
    means = training.target_sums() / len(training)
    squares = sum(np.square(page - means).sum(axis=0) for page in pages(training.targets))
    spreads = np.sqrt(squares / len(training))
    # A constant target has only its rounding to show, which must not be blown up.
    return np.where(spreads > 1e-12 * np.abs(means), spreads, np.maximum(np.abs(means), 1.0))


def _scoring(metric: Metric, validated: Rows, folds: Paged | None) -> Metric:
    if not metric.by_class or validated.labels is None:
        return metric
    counts = np.zeros(1 + validated.outputs)
    for span in validated.spans():
        rows = validated[span] if folds is None else validated[span][folds[span] >= 0]
        counts += np.bincount(rows.labels + 1, rows.counts, len(counts))  # type: ignore[operator]
    return replace(
        metric, class_shares=1 / (np.where(counts > 0, counts, 1) * np.count_nonzero(counts))
    )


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
    training, validation = dataset.training, dataset.validation
    if validation is not None:
        validation = with_class_weights(validation, per_class, dataset.budget)
    training = with_class_weights(training, per_class, dataset.budget)
    return replace(dataset, training=training, validation=validation, class_weights=per_class)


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


def _further_file(
    part: str, path: str, config: Config, encoding: Encoding, budget: Budget, store: SpillStore
) -> tuple[Rows, Source]:
    # The training file's dialect is only the first guess: this file may come from elsewhere.
    data = config.data
    sheets = {
        "test": ("data.test_sheet", data.test_sheet),
        "validation": ("validation.sheet", config.validation.sheet),
    }
    key, sheet = sheets[part]
    reading = Reading.model_construct(
        sheet=sheet, bad_rows=data.bad_rows, labels=data.labels, day_first=data.day_first
    )
    stated = None if data.decimal == "auto" else data.decimal
    return read_labelled(path, reading, encoding, budget, store, stated, key)
