"""Learning the encoding from the training rows alone, so that nothing leaks from held-out rows."""

from collections.abc import Iterable
from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.load import SettingError
from elmctl.config.schema import Config, Data
from elmctl.data.columns.bounds import clipping_bounds, clipping_notes
from elmctl.data.columns.codes import is_whole
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import MISSING, Labels, sort_labels
from elmctl.data.columns.spikes import clip_spikes_by_stretch, spike_notes, wanders
from elmctl.data.dates.calendar import supported_cycles
from elmctl.data.dates.column import Dates
from elmctl.data.dates.trend import drop_unwanted_trends
from elmctl.data.dates.zones import find_zone
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, Input, NumericInput
from elmctl.data.splits.division import Division
from elmctl.data.target_settings import learn_target_mapping
from elmctl.data.training_table import FORECAST_REMEDY, TrainingTable
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    count_codes,
    count_where,
    iter_masked,
    transform_rows,
)
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import median, min_and_max, paged_sum
from elmctl.tables.source import Source
from elmctl.text import counted, listed, quoted


def learn_encoding(
    config: Config,
    table: TrainingTable,
    division: Division,
    budget: MemoryBudget,
    fixed_bounds: bool,
) -> tuple[Encoding, list[Column]]:
    """Learn how to fill, scale and code each input column, and which classes there are.

    Parameters
    ----------
    division
        Which rows of the table are training rows, and how they follow each other in time.
    fixed_bounds
        Whether `data.far_values: clip` means fixed bounds. Otherwise it clips spikes.

    Returns
    -------
    encoding
        The learnt encoding. What it leaves out, fills or clips is noted on the table's source.
    used_columns
        The table's columns that it reads, in the order of its inputs, with any spikes clipped.
    """
    data = config.data
    source = table.source
    is_training = division.training
    inputs, used_columns = _learn_inputs(table, config, division, budget, fixed_bounds)
    _note_filled_cells(used_columns, source)
    if not inputs:
        raise table.no_inputs_error()
    layout = table.layout
    weight_columns = table.with_role("weight")
    encoding = Encoding(
        inputs=tuple(inputs),
        targets=tuple(column.name for column in table.targets),
        labels=_training_classes(table, is_training),
        columns=tuple(table.names),
        has_header=layout is None or layout.names_its_columns,
        missing=data.missing,
        decimal=table.decimal,
        text_encoding=source.encoding,
        delimiter=layout.delimiter if layout and layout.delimiter else ",",
        units={column.name: column.unit for column in table.columns if column.unit},
        multipliers={c.name: c.multiplier for c in table.columns if c.multiplier is not None},
        weight=weight_columns[0].name if weight_columns else None,
        one_hot=bool(table.one_hot),
        target_mapping=learn_target_mapping(data, table, is_training),
    )
    numbers = {
        column.name: column.values
        for column in used_columns
        if column.values is not None and not isinstance(column.values, Labels)
    }
    source.notes += clipping_notes(numbers, encoding.bounds)
    source.notes += spike_notes(numbers, table.describe_row)
    learnt = drop_unwanted_trends(encoding, used_columns, table, is_training, data.trend)
    time_name = table.chronology.column if table.chronology else None
    has_only_times = all(isinstance(each, DateInput) or each.name == time_name for each in inputs)
    if has_only_times and table.task == "regression":
        source.note(f"the only input is the time; to {FORECAST_REMEDY}.")
    return learnt


def _learn_inputs(
    table: TrainingTable,
    config: Config,
    division: Division,
    budget: MemoryBudget,
    fixed_bounds: bool,
) -> tuple[list[Input], list[Column]]:
    """Return the encoding of each input column that varies in training, and those columns."""
    data = config.data
    inputs = []
    used_columns = []
    constant_names = []
    is_training = division.training
    clips_spikes = data.far_values == "clip" and not fixed_bounds
    for column in table.with_role("input"):
        store = SpillStore(budget.store_bytes, 8 * len(is_training))
        learnt: Input | None
        is_coded = column.has_many_categories and data.many_categories == "means"
        is_number = column.dates is None and not isinstance(column.values, Labels)
        # Clipping a spike changes the cell itself, which would turn one code into another.
        if clips_spikes and is_number and not is_coded:
            learnt, column = _learn_numeric_in_time(column, data, division, store)
        else:
            learnt = _learn_column(column, data, is_training, store)
        if learnt is None:
            constant_names.append(quoted(column.name))
            continue
        if is_coded:
            learnt = _with_known_categories(learnt, column, _learnt_masks(config, division), store)
        elif isinstance(learnt, NumericInput):
            learnt = _unbounded_if_wandering(learnt, column)
        inputs.append(learnt)
        used_columns.append(column)
        label_count = len(column.values.names) if isinstance(column.values, Labels) else 0
        if label_count > data.max_categories and not is_coded:
            other_remedy = (
                "" if config.forecast else ", and data.many_categories: means uses all values"
            )
            table.source.note(
                f"coded only the {data.max_categories} commonest values of {quoted(column.name)} "
                f"(data.max_categories overrides{other_remedy})."
            )
    if constant_names:
        table.source.note(f"left out {listed(constant_names)}: one value in all training rows.")
    return inputs, used_columns


def _learnt_masks(config: Config, division: Division) -> list[Paged]:
    """Return the masks of the table's rows that the saved model learns from."""
    if config.select.refit and division.validation is not None:
        return [division.training, division.validation]
    return [division.training]


def _with_known_categories(
    learnt: Input, column: Column, masks: list[Paged], store: SpillStore
) -> Input:
    """Add to a column's encoding every label or code that occurs in the masked rows."""
    values = column.values
    assert values is not None
    if isinstance(values, Labels):
        assert isinstance(learnt, CategoricalInput)
        counts = np.sum([values.select_rows(mask, store).counts() for mask in masks], axis=0)
        present = {values.names[code] for code in np.flatnonzero(counts)}
        return learnt.model_copy(update={"rare_levels": tuple(sorted(present - {*learnt.levels}))})
    codes = np.zeros(0)
    for mask in masks:
        for page in iter_masked(values, mask):
            codes = np.union1d(codes, page[is_whole(page)])
    assert isinstance(learnt, NumericInput)
    # An unknown code may be any number, which must not carry a prediction far away.
    bounds = learnt.bounds or (float(codes[0]), float(codes[-1]))
    known = tuple(codes.astype(np.int64).tolist())
    return learnt.model_copy(update={"codes": known, "bounds": bounds})


def _learn_column(
    column: Column, data: Data, is_training: Paged, store: SpillStore
) -> Input | None:
    """Return the encoding of a column of any kind, or None if it is constant in training."""
    values = column.values
    assert values is not None
    clip = data.far_values == "clip"
    if column.dates is not None:
        return _learn_date(column.name, column.dates, is_training, store, clip)
    if isinstance(values, Labels):
        training_labels = values.select_rows(is_training, store)
        return _learn_categorical(column.name, training_labels, data.max_categories)
    return _learn_numeric(column.name, iter_masked(values, is_training), data.scale, store, clip)


def _learn_numeric_in_time(
    column: Column, data: Data, division: Division, store: SpillStore
) -> tuple[NumericInput | None, Column]:
    """Clip the spikes of a number column, and return its encoding with the clipped column.

    Each fold and each held-out part is clipped as a file of new rows would be at its time.
    """
    assert column.values is not None and not isinstance(column.values, Labels)
    held_out = [mask for mask in (division.validation, division.test) if mask is not None]
    stretches = [*division.training_stretches, *held_out]
    values, usual_ranges = clip_spikes_by_stretch(column.values, stretches, store)
    learnt = _learn_numeric(column.name, iter_masked(values, division.training), data.scale, store)
    if learnt is not None:
        usual_range = usual_ranges[len(division.training_stretches) - 1]
        learnt = learnt.model_copy(update={"usual_range": usual_range})
    return learnt, replace(column, values=values)


def _unbounded_if_wandering(learnt: NumericInput, column: Column) -> NumericInput:
    """Replace the bounds of a column that wanders by the clipping of spikes, whatever the split.

    Later rows of such a column will leave any bounds. If the bounds clip a row of the table itself,
    they stay, so the run's own results are the same either way.
    """
    assert column.values is not None and not isinstance(column.values, Labels)
    if learnt.bounds is None or not wanders(column.values):
        return learnt
    smallest, largest = min_and_max(column.values)
    if smallest < learnt.bounds[0] or largest > learnt.bounds[1]:
        return learnt
    return learnt.model_copy(update={"bounds": None, "usual_range": learnt.extremes})


def _note_filled_cells(columns: list[Column], source: Source) -> None:
    """Add one note that counts the missing cells of all number columns, which get the median."""
    with_gaps = [column for column in columns if column.missing_count and column.kind == "numeric"]
    if with_gaps:
        cells = counted(sum(column.missing_count for column in with_gaps), "missing cell")
        names = listed((quoted(column.name) for column in with_gaps), 4)
        source.note(f"filled {cells} in {names} with the training median.")


def _training_classes(table: TrainingTable, is_training: Paged) -> tuple[str, ...] | None:
    """Return the classes that occur in the training rows, sorted, or None for a regression."""
    target = table.targets[0].values
    if not isinstance(target, Labels):
        return None
    counts = count_codes(iter_masked(target.codes, is_training), len(target.names))
    labels = sort_labels([target.names[code] for code in np.flatnonzero(counts)])
    if len(labels) < 2:
        raise SettingError(
            ("validation", "split"),
            f"the training rows are all of class {quoted(labels[0])}. Use split: random.",
        )
    return labels


def _learn_date(
    name: str, dates: Dates, is_training: Paged, store: SpillStore, clip: bool
) -> DateInput | None:
    """Return the calendar inputs that the training dates support, or None if they are all equal.

    The result always includes a trend. `drop_unwanted_trends` later drops one that does not hold.
    """
    training_pages = iter_masked(dates.seconds, is_training)
    seconds = PagedArray(store, (page[~np.isnan(page)] for page in training_pages))
    trend = _learn_numeric(name, seconds.pages(), "standard", store)
    if trend is None:
        return None
    return DateInput(
        name=name,
        parts=(*supported_cycles(seconds), "trend"),
        centre=trend.centre,
        scale=trend.scale,
        day_first=dates.style.day_first,
        year_first=dates.style.year_first,
        offsets=dates.offsets,
        zone=find_zone(dates),
        extremes=trend.extremes,
        holds_far_trend=clip,
        exact_phases=True,
    )


def _learn_numeric(
    name: str, pages: Iterable[Floats], scaling: str, store: SpillStore, clip: bool = False
) -> NumericInput | None:
    """Return how to fill, clip and scale a number column, or None if it is constant.

    `pages` are its training values, with NaN for missing cells. `scaling` is a value of the config
    key `data.scale`. The scaling is learnt after filling and clipping.
    """
    known = PagedArray(store)
    row_count = 0
    for page in pages:
        known.append(page[~np.isnan(page)])
        row_count += len(page)
    smallest, largest = min_and_max(known)
    if not smallest < largest:
        return None
    fill = median(known)
    bounds = clipping_bounds(known) if clip else None
    clipped: Paged = known
    low = smallest
    high = largest
    if bounds:
        clipped = transform_rows(known, lambda page: np.clip(page, *bounds))
        low = max(smallest, bounds[0])
        high = min(largest, bounds[1])

    if scaling == "standard":
        centre, scale = _mean_and_deviation(clipped, fill, row_count, high - low)
    elif scaling == "minmax":
        centre = low
        scale = high - low
    elif scaling == "symmetric":
        centre = (low + high) / 2
        scale = (high - low) / 2
    else:
        centre = 0.0
        scale = 1.0
    if not scale:
        return None
    return NumericInput(
        name=name,
        fill=fill,
        centre=centre,
        scale=scale,
        extremes=(smallest, largest),
        bounds=bounds,
    )


def _mean_and_deviation(
    known: Paged, fill: float, row_count: int, value_range: float
) -> tuple[float, float]:
    """Return the mean and standard deviation of a column whose missing cells are set to `fill`.

    `known` holds the cells that are not missing, out of `row_count`. Deviations are squared in
    units of the column's `value_range`, because very small numbers would underflow.
    """
    missing_count = row_count - len(known)
    mean = (paged_sum(known) + missing_count * fill) / row_count

    def relative_square(values: Any) -> Any:
        return ((values - mean) / value_range) ** 2

    sum_of_squares = paged_sum(known, relative_square) + missing_count * relative_square(fill)
    return mean, sqrt(sum_of_squares / row_count) * value_range


def _learn_categorical(name: str, labels: Labels, max_levels: int) -> CategoricalInput | None:
    """Return a one-hot coding of a column's commonest labels, or None if the column is constant.

    A missing cell counts as a value of its own, and gets an input if training has one.
    """
    counts = dict(zip(labels.names, labels.counts().tolist(), strict=True))
    present = [label for label, count in counts.items() if count]
    commonest_first = sorted(present, key=lambda label: (-counts[label], label))
    has_missing = bool(count_where(labels.codes, lambda codes: codes == MISSING))
    distinct_values = len(present) + 1 if has_missing else len(present)
    if distinct_values < 2:
        return None
    levels = tuple(sorted(commonest_first[:max_levels]))
    return CategoricalInput(name=name, levels=levels, missing_level=has_missing)
