"""Learning the encoding, from the training rows alone."""

from collections.abc import Iterable
from math import sqrt
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.data.columns.bounds import clipping_bounds, clipping_notes
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import MISSING, Labels, in_label_order
from elmctl.data.dates.calendar import supported_cycles
from elmctl.data.dates.column import Dates
from elmctl.data.dates.trend import with_settled_trends
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, Input, NumericInput
from elmctl.data.training_table import TrainingTable
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, PagedArray, code_counts, count_where, derived, selected
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import extremes, median, total
from elmctl.text import counted, listed, quoted


def learn_encoding(
    config: Config, table: TrainingTable, training: Paged, budget: Budget
) -> tuple[Encoding, list[Column]]:
    """The encoding, and the columns that it uses."""
    data, source = config.data, table.source
    inputs, used, idle = [], [], []
    for column in table.with_role("input"):
        values = column.values
        assert values is not None
        store = SpillStore(budget.store, 8 * len(training))
        learnt: Input | None
        if column.dates is not None:
            learnt = _learn_date(column.name, column.dates, training, store)
        elif isinstance(values, Labels):
            learnt = _learn_categorical(
                column.name, values.where(training, store), data.max_categories
            )
        else:
            parts, clip = selected(values, training), data.far_values == "clip"
            learnt = _learn_numeric(column.name, parts, data.scale, store, clip)
        if learnt is None:
            idle.append(quoted(column.name))
            continue
        inputs.append(learnt)
        used.append(column)
        if isinstance(values, Labels) and len(values.names) > data.max_categories:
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
        raise table.nothing_to_learn_from()

    target, labels = table.targets[0].values, None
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
        targets=tuple(column.name for column in table.targets),
        labels=labels,
        columns=tuple(table.names),
        has_header=table.layout is None or table.layout.names_its_columns,
        missing=data.missing,
        decimal=table.decimal,  # type: ignore[arg-type]
        text_encoding=source.encoding,
        delimiter=(table.layout.delimiter if table.layout else None) or ",",
        units={column.name: column.unit for column in table.columns if column.unit},
        weight=next((column.name for column in table.with_role("weight")), None),
        one_hot=bool(table.one_hot),
    )
    numbers = {
        c.name: c.values for c in used if c.values is not None and not isinstance(c.values, Labels)
    }
    source.notes += clipping_notes(numbers, encoding.bounds)
    return with_settled_trends(encoding, used, table, training, data.trend)


def _learn_date(name: str, dates: Dates, training: Paged, store: SpillStore) -> DateInput | None:
    """With a trend, which has yet to show that it holds."""
    known = PagedArray(store, (part[~np.isnan(part)] for part in selected(dates.seconds, training)))
    if (trend := _learn_numeric(name, known.pages(), "standard", store)) is None:
        return None
    return DateInput(
        name=name,
        parts=(*supported_cycles(known), "trend"),
        centre=trend.centre,
        scale=trend.scale,
        day_first=dates.style.day_first,
        year_first=dates.style.year_first,
        offsets=dates.offsets,
    )


def _learn_numeric(
    name: str, parts: Iterable[Floats], scaling: str, store: SpillStore, clip: bool = False
) -> NumericInput | None:
    """From the training rows' values. None if they show no two different ones."""
    known, rows = PagedArray(store), 0
    for part in parts:
        known.append(part[~np.isnan(part)])
        rows += len(part)
    low, high = extremes(known)
    if not low < high:
        return None
    fill, gaps, ends = median(known), rows - len(known), (low, high)
    bounds = clipping_bounds(known) if clip else None
    usual: Paged = known
    if bounds:
        usual = derived(known, lambda page: np.clip(page, *bounds))
        low, high = max(low, bounds[0]), min(high, bounds[1])
    centre, scale = 0.0, 1.0
    if scaling == "standard":
        centre = (total(usual) + gaps * fill) / rows

        def squares(values: Any) -> Any:
            return ((values - centre) / (high - low)) ** 2  # tiny units would underflow

        scale = sqrt((total(usual, squares) + gaps * squares(fill)) / rows) * (high - low)
    elif scaling == "minmax":
        centre, scale = low, high - low
    elif scaling == "symmetric":
        centre, scale = (low + high) / 2, (high - low) / 2
    if not scale:
        return None
    return NumericInput(
        name=name, fill=fill, centre=centre, scale=scale, extremes=ends, bounds=bounds
    )


def _learn_categorical(name: str, labels: Labels, most: int) -> CategoricalInput | None:
    counts = labels.counts()
    seen = sorted(
        (-count, label) for label, count in zip(labels.names, counts.tolist(), strict=True) if count
    )
    levels = tuple(sorted(label for _, label in seen[:most]))
    missing = bool(count_where(labels.codes, lambda codes: codes == MISSING))
    varies = len(seen) > 1 or (missing and len(seen) == 1)
    return CategoricalInput(name=name, levels=levels, missing_level=missing) if varies else None
