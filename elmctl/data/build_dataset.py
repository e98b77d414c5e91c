"""Building a run's dataset from a table: splitting, encoding, checking and scaling its rows."""

from dataclasses import replace

import numpy as np

from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Validation
from elmctl.data.category_inputs import with_category_tables
from elmctl.data.columns.column import values_of
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset
from elmctl.data.encode_rows import encoded_rows
from elmctl.data.encoding import Encoding
from elmctl.data.held_out_files import note_repeated_rows, read_held_out_file
from elmctl.data.learn_encoding import learn_encoding
from elmctl.data.metric_choice import choose_metric, metric_for_rows
from elmctl.data.scored_part import Dependence, ScoredPart, TablePart
from elmctl.data.splits.dealers import validation_file_units
from elmctl.data.splits.division import Division, divide_rows
from elmctl.data.splits.duplicates import Duplicates
from elmctl.data.splits.last_value import inputs_with_last_value, last_value_errors
from elmctl.data.splits.leaks import find_duplicates_for_split, split_notes
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import Rows
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, PagedArray, iter_masked, iter_pages
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source
from elmctl.targets.scaling import TargetScaling
from elmctl.text import listed, quoted

# A standard error takes the fourth power of a target, which must neither overflow nor underflow.
MAX_TARGET_SIZE = 1e60
# A column's rare categories are worth a hint if they make up this share of the rows.
MIN_LOST_SHARE = 0.1

# The rows under "training", and under "validation" and "test" if the run has those.
Parts = dict[str, Rows]


def build_dataset(
    config: Config,
    table: TrainingTable,
    budget: MemoryBudget,
    test_seed: int | None = None,
    stored: Encoding | None = None,
) -> Dataset:
    """Split a table as the config asks, learn the encoding from its training rows, and encode it.

    Parameters
    ----------
    test_seed
        The seed of the test split, in place of the config's. A sweep keeps it fixed over its seeds.
    stored
        The encoding of a stored model whose rows are to be made again. If an earlier release wrote
        it, dates and far values are treated as that release did.

    Raises
    ------
    InputError
        If the config does not suit the table, or a validation or test file cannot be read.
    """
    validation = config.validation
    metric = choose_metric(config, table.task)
    _check_class_weight(config, table.task)
    copies = find_duplicates_for_split(validation, table, budget)
    division = _divide(config, table, copies, budget, test_seed)
    encoding, parts, store = _encode(config, table, division, budget, stored)
    table_parts = {
        name: TablePart(mask, table.row_numbers, values_of(table.targets)[0])
        for name, mask in division.masks().items()
    }
    sources = _add_held_out_files(
        parts, table_parts, config, table, encoding, copies, budget, store
    )
    _check_targets(parts, encoding, table.source)
    row_numbers, scored_parts = _trace_parts(parts, table_parts, config, division, copies, budget)

    validated = "validation" if "validation" in parts else "training"
    parts[validated] = _with_units(parts[validated], validated, validation, division, store)
    scaling = _choose_target_scaling(config, parts["training"])
    parts = {name: scaling.scale_rows(rows) for name, rows in parts.items()}
    plain_scoring = metric_for_rows(metric, parts[validated], division.folds)
    test_scoring = scaling.measuring_in_original_units(plain_scoring, encoding.target_mapping)
    # A floor can only lower an error. Validation does without it, and so needs fewer passes.
    scoring = test_scoring if encoding.target_mapping.transforms else plain_scoring
    notes = _collect_notes(sources, validation, table, copies)
    naive_errors = {}
    last_value_inputs = []
    if division.times is not None and validation.path is None:
        naive_errors = last_value_errors(table, division, encoding, scaling, plain_scoring)
        last_value_inputs = inputs_with_last_value(table, division.times)
    is_time_series = table.chronology is not None and not table.chronology.doubt
    dataset = Dataset(
        task=table.task,
        metric=metric,
        scoring=scoring,
        test_scoring=test_scoring,
        target_scaling=scaling,
        last_value_errors=naive_errors,
        last_value_inputs=last_value_inputs,
        order_unexplained=validation.kind == "random" and not (is_time_series or validation.path),
        forward=validation.kind == "forward",
        encoding=encoding,
        training=parts["training"],
        folds=division.folds,
        validation=parts.get("validation"),
        test=parts.get("test"),
        row_numbers=row_numbers,
        scored_parts=scored_parts,
        rows_without_target=table.rows_without_target,
        bad_rows=table.bad_rows,
        hashes={name: source.digest for name, source in sources.items()},
        fingerprints={name: source.fingerprints for name, source in sources.items()},
        notes=notes,
        budget=budget,
        lost_categories=_lost_categories(config, table),
    )
    if encoding.coded_inputs:
        dataset = with_category_tables(dataset, config, division)
    if config.model.class_weight == "none":
        return dataset
    # Each class gets the same total weight, and the total over all rows stays as it was.
    class_counts, _ = dataset.training.weighted_target_sums()
    return dataset.with_class_weights(class_counts.sum() / (len(class_counts) * class_counts))


def _check_class_weight(config: Config, task: str) -> None:
    if config.model.class_weight != "none" and task == "regression":
        raise SettingError(
            ("model", "class_weight"),
            "the task is regression. Remove it, or set data.task: classification.",
        )


def _lost_categories(config: Config, table: TrainingTable) -> tuple[str, ...]:
    """Return the columns with many categories that give no input in a good share of the rows."""
    if config.data.many_categories == "means":
        return ()
    names = []
    for column in table.columns:
        is_lost = column.has_many_categories
        if is_lost and isinstance(column.values, Labels):
            rare_rows = np.sort(column.values.counts())[: -config.data.max_categories].sum()
            is_lost = rare_rows >= MIN_LOST_SHARE * len(table.has_target)
        if is_lost:
            names.append(column.name)
    return tuple(names)


def _divide(
    config: Config,
    table: TrainingTable,
    copies: Duplicates,
    budget: MemoryBudget,
    test_seed: int | None,
) -> Division:
    """Assign the table's rows to training, validation and test, with duplicates kept as asked."""
    first_copy_of_row = None
    if config.validation.duplicates == "together" and copies.count:
        first_copy_of_row = copies.first_row
    if test_seed is None:
        test_seed = config.seed
    store = SpillStore(budget.store_bytes / 4, 2 * len(table.has_target))
    return divide_rows(config, table, first_copy_of_row, test_seed, store)


def _encode(
    config: Config,
    table: TrainingTable,
    division: Division,
    budget: MemoryBudget,
    stored: Encoding | None,
) -> tuple[Encoding, Parts, SpillStore]:
    """Learn the encoding from the training rows, and encode each part of the table with it.

    The store that holds the encoded rows is returned too, for the arrays that go with them.
    """
    clips_spikes = config.validation.in_time_order
    exact_phases = True
    if stored is not None:
        clips_spikes = clips_spikes and bool(stored.usual_ranges)
        exact_phases = any(column.exact_phases for column in stored.date_inputs)
    encoding, used_columns = learn_encoding(
        config, table, division, budget, fixed_bounds=not clips_spikes
    )
    encoding = encoding.with_date_fields(exact_phases=exact_phases)
    inputs = values_of(used_columns)
    targets = values_of(table.targets)
    encoded_bytes = 8 * len(table.has_target) * (encoding.width + encoding.outputs)
    store = SpillStore(budget.store_bytes, encoded_bytes)
    masks = division.masks()
    rows = encoded_rows(encoding, inputs, targets, list(masks.values()), store, table.weights)
    return encoding, dict(zip(masks, rows, strict=True)), store


def _add_held_out_files(
    parts: Parts,
    table_parts: dict[str, TablePart],
    config: Config,
    table: TrainingTable,
    encoding: Encoding,
    copies: Duplicates,
    budget: MemoryBudget,
    store: SpillStore,
) -> dict[str, Source]:
    """Add the rows of any validation or test file to `parts`, and return the source of each table.

    They are added to `table_parts` too. Held-out rows that are also training rows get a note,
    because their error is too low.
    """
    sources = {"data": table.source}
    training = parts["training"]
    for name, path in (("validation", config.validation.path), ("test", config.data.test)):
        if not isinstance(path, str):
            continue
        parts[name], source, table_parts[name] = read_held_out_file(
            name, path, config, encoding, budget, store
        )
        sources[name] = source
        if table.source.shares_a_file_with(source):
            source.note(
                f"these rows are under data.path too, so the {name} error flatters the model."
            )
        else:
            note_repeated_rows(name, parts[name], training, encoding, copies, source)
    if isinstance(config.data.test, float) and copies.count:
        note_repeated_rows("test", parts["test"], training, encoding, copies, table.source)
    return sources


def _trace_parts(
    parts: Parts,
    table_parts: dict[str, TablePart],
    config: Config,
    division: Division,
    copies: Duplicates,
    budget: MemoryBudget,
) -> tuple[dict[str, Paged], dict[str, ScoredPart]]:
    """Return a dataset's `row_numbers` and `scored_parts`. The targets must not be scaled yet."""
    # These arrays have a store of their own, so that they never push encoded rows onto the disk.
    store = SpillStore(budget.store_bytes / 8, 8 * sum(map(len, parts.values())))
    numbers = {name: part.select(part.row_numbers, store) for name, part in table_parts.items()}
    scored_parts = {}
    validated = "validation" if "validation" in parts else "training"
    for error, name, table_units in (
        ("validation", validated, division.units),
        ("test", "test", division.test_units),
    ):
        if name not in parts:
            continue
        part = table_parts[name]
        is_own_file = name not in division.masks()
        dependence = _dependence(config.validation, bool(copies.count) and not is_own_file)
        if is_own_file or table_units is None:
            # The file's groups are not read. Stretches of its rows keep most of them whole.
            units = validation_file_units(len(parts[name]), in_time_order=dependence is not None)
        else:
            units = part.select(table_units, store)
        targets: Paged | Labels = parts[name].originals_or_targets
        if isinstance(part.first_target, Labels):
            targets = Labels(part.first_target.names, part.select(part.first_target.codes, store))
        scored_parts[error] = ScoredPart(numbers[name], targets, units, dependence)
    return numbers, scored_parts


def _dependence(validation: Validation, has_duplicates: bool) -> Dependence | None:
    """Return what the config says makes rows depend on each other, if anything."""
    if validation.in_time_order:
        return "time"
    if validation.kind == "group":
        return "groups"
    return "duplicates" if has_duplicates and validation.duplicates == "together" else None


def _check_targets(parts: Parts, encoding: Encoding, source: Source) -> None:
    """Refuse targets of an extreme size, and add a note for any part that lacks a class."""
    for name, rows in parts.items():
        size = max(float(np.abs(page).max()) for page in iter_pages(rows.originals_or_targets))
        if size > MAX_TARGET_SIZE or 0 < size < 1 / MAX_TARGET_SIZE:
            raise SettingError(
                ("data", "target"),
                f"its values reach {size:.0e}, too far from 1 to compute their errors. "
                "Write them in other units.",
            )
        if not encoding.labels:
            continue
        class_counts = zip(encoding.labels, rows.target_sums().tolist(), strict=True)
        absent = [quoted(label) for label, count in class_counts if not count]
        if absent:
            source.note(
                f"no {name} row is of class {listed(absent, 4)}, so that error says nothing "
                "about it."
            )


def _with_units(
    rows: Rows, part: str, validation: Validation, division: Division, store: SpillStore
) -> Rows:
    """Give the validated rows their units: the groups in which they are resampled together."""
    if validation.path is not None:
        return replace(rows, units=validation_file_units(len(rows), validation.in_time_order))
    units = PagedArray(store, iter_masked(division.units, division.masks()[part]))
    return replace(rows, units=units.joined_if_in_memory())


def _choose_target_scaling(config: Config, training: Rows) -> TargetScaling:
    """Standardise several numeric targets if the config asks for it.

    A single target is never scaled, because its unit changes no choice that a run makes.
    """
    has_several_numbers = training.labels is None and training.output_count > 1
    if config.data.target_scale == "standard" and has_several_numbers:
        return TargetScaling.standardising(training)
    return TargetScaling.identity(training.output_count)


def _collect_notes(
    sources: dict[str, Source], validation: Validation, table: TrainingTable, copies: Duplicates
) -> list[str]:
    """Return the notes on how each file was read and on the split, without repeating any."""
    notes = []
    for source in sources.values():
        notes += source.located_notes()
    for note in split_notes(validation, table, copies):
        notes.append(f"{table.source.name}: {note}")
    return list(dict.fromkeys(notes))
