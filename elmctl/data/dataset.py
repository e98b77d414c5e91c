"""The encoded training, validation and test rows that a config asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Reading
from elmctl.data.columns import Column, present
from elmctl.data.encoding import CategoricalInput, Encoding, learn_categorical, learn_numeric
from elmctl.data.labels import Labels
from elmctl.data.matching import read_matching
from elmctl.data.source import Source
from elmctl.data.splits import Splitter
from elmctl.data.survey import Survey
from elmctl.randomness import Stream, generator
from elmctl.rows.rowset import RowSet
from elmctl.text import counted, listed, quoted

DEFAULT_FRACTION = 0.2
FEWEST_ROWS = 3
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
    training: RowSet
    folds: Ints | None  # of each training row, for k-fold
    validation: RowSet | None  # for hold-out
    test: RowSet | None
    rows_without_target: int
    bad_rows: int
    hashes: dict[str, str]  # SHA-256 of the data, validation and test files
    notes: list[str]  # a line for each guess made in reading


def build_dataset(config: Config, survey: Survey, test_seed: int | None = None) -> Dataset:
    metric = _metric(config, survey.task)
    rows, folds = _split(config, survey, config.seed if test_seed is None else test_seed)
    encoding, used = _learn_encoding(config, survey, rows["training"])
    inputs = [column.values for column in used if column.values is not None]
    targets = [column.values for column in survey.targets if column.values is not None]
    sets = {part: _encoded(encoding, inputs, targets, chosen) for part, chosen in rows.items()}

    sources = {"data": survey.source}
    for part, path in (("validation", config.validation.path), ("test", config.data.test)):
        if isinstance(path, str):
            sets[part], sources[part] = _further_file(path, config, encoding)
    _check_targets(sets, encoding, survey.source)
    dataset = Dataset(
        task=survey.task,
        metric=metric,
        encoding=encoding,
        training=sets["training"],
        folds=folds,
        validation=sets.get("validation"),
        test=sets.get("test"),
        rows_without_target=int((~survey.has_target).sum()),
        bad_rows=survey.bad_rows,
        hashes={part: source.digest() for part, source in sources.items()},
        notes=list(dict.fromkeys(n for source in sources.values() for n in source.located_notes())),
    )
    if config.model.class_weight == "none":
        return dataset
    counts = dataset.training.targets.sum(
        axis=0
    )  # each class weighs the same, and a row 1 on average
    return class_weighted(dataset, counts.sum() / (len(counts) * counts))


def _check_targets(sets: dict[str, RowSet], encoding: Encoding, source: Source) -> None:
    for part, rows in sets.items():
        size = float(np.abs(rows.targets).max())
        if size > TARGET_RANGE or 0 < size < 1 / TARGET_RANGE:
            raise SettingError(
                ("data", "target"),
                f"its values reach {size:.0e}, too far from 1 to compute their errors. "
                "Write them in other units.",
            )
        seen = rows.targets.sum(axis=0).tolist()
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

    def weighted(rows: RowSet) -> RowSet:
        return replace(rows, weights=rows.targets @ per_class)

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


def _split(config: Config, survey: Survey, test_seed: int) -> tuple[dict[str, Ints], Ints | None]:
    """The table's rows by part, and the folds of the training rows."""
    validation, name = config.validation, survey.source.name
    target = survey.targets[0].values
    group = next((column.values for column in survey.with_role("group")), None)

    def splitter(rows: Ints, stream: Stream) -> Splitter:
        classes = (
            target[rows].coded_as(in_label_order(target.names))
            if isinstance(target, Labels)
            else None
        )
        groups = group.codes[rows] if isinstance(group, Labels) else None
        ordered = validation.split == "ordered"
        seed = test_seed if stream == Stream.TEST_SPLIT else config.seed
        return Splitter(len(rows), classes, groups, ordered, generator(seed, stream))

    too_few = f"{name} has too few {'groups' if group else 'rows'}"
    rows, parts, folds = np.flatnonzero(survey.has_target), {}, None
    if len(rows) < FEWEST_ROWS:
        raise survey.source.error(
            f"only {counted(len(rows), 'row')} with a target. At least {FEWEST_ROWS} are needed."
        )
    fractions = []
    if isinstance(config.data.test, float):
        fractions.append(("test", ("data", "test"), config.data.test, Stream.TEST_SPLIT))
    if validation.method == "holdout" and validation.path is None:
        fraction = validation.fraction or DEFAULT_FRACTION
        fractions.append(
            ("validation", ("validation", "fraction"), fraction, Stream.VALIDATION_SPLIT)
        )
    for part, key, fraction, stream in fractions:
        held = splitter(rows, stream).held_out(fraction)
        parts[part], rows = rows[held], rows[~held]
        if not held.any() or len(rows) < 2:
            raise SettingError(
                key,
                f"{too_few} to hold out {fraction:g} and train on the rest. Lower it, or add data.",
            )
    if validation.method == "kfold":
        folds = splitter(rows, Stream.VALIDATION_SPLIT).folds(validation.folds)
        if len(np.unique(folds)) < validation.folds:
            raise SettingError(
                ("validation", "folds"),
                f"{too_few} for {validation.folds} folds. Lower it, or add data.",
            )
    return {"training": rows, **parts}, folds


def _learn_encoding(config: Config, survey: Survey, rows: Ints) -> tuple[Encoding, list[Column]]:
    """The encoding, and the columns that it uses."""
    data, source = config.data, survey.source
    inputs, used, idle = [], [], []
    for column in survey.with_role("input"):
        values = column.values
        assert values is not None
        if isinstance(values, Labels):
            learnt = learn_categorical(column.name, values[rows], data.max_categories)
        else:
            learnt = learn_numeric(column.name, values[rows], data.scale)  # type: ignore[assignment]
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
        labels = in_label_order([target.names[code] for code in np.unique(target.codes[rows])])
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


def in_label_order(labels: Sequence[str]) -> tuple[str, ...]:
    """Alphabetical, but with 2 before 10."""
    return tuple(
        sorted(labels, key=lambda label: (len(label) if label.isdigit() else 10**6, label))
    )


def _encoded(
    encoding: Encoding,
    inputs: Sequence[Floats | Labels],
    targets: Sequence[Floats | Labels],
    rows: Ints,
) -> RowSet:
    encoded = encoding.encode(inputs, rows)
    if isinstance(targets[0], Labels):
        labels = targets[0].coded_as(encoding.labels or ())[rows]
        return RowSet(
            encoded, (labels[:, None] == np.arange(encoding.outputs)).astype(float), labels
        )
    return RowSet(encoded, np.column_stack([np.asarray(values)[rows] for values in targets]))


def _further_file(path: str, config: Config, encoding: Encoding) -> tuple[RowSet, Source]:
    # The training file's dialect is only the first guess: this file may come from elsewhere.
    data = config.data
    reading = Reading.model_construct(bad_rows=data.bad_rows, labels=data.labels)
    stated = None if data.decimal == "auto" else data.decimal
    file = read_matching(path, reading, encoding, with_targets=True, stated_decimal=stated)
    has_target = np.logical_and.reduce([present(values) for values in file.targets])
    if not has_target.any():
        raise file.table.source.error(
            "no row has a target, so nothing can be scored. Fill it in, or use another file."
        )
    if not has_target.all():
        file.table.note(f"left out {counted(int((~has_target).sum()), 'row')} without a target.")
    return _encoded(
        encoding, file.inputs, file.targets, np.flatnonzero(has_target)
    ), file.table.source
