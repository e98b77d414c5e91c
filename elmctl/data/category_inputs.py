"""Giving the rows of a run their category means and counts, as each of its fits may see them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Config
from elmctl.data.category_means import (
    NOT_A_DONOR,
    Donors,
    TableLearner,
    choose_outputs,
    choose_pairs,
)
from elmctl.data.category_table import CategoryTable, look_up_all
from elmctl.data.dataset import Dataset
from elmctl.data.splits.dealers import validation_file_parts
from elmctl.data.splits.division import Division
from elmctl.rows.rowset import Rows
from elmctl.storage.paged import Paged, PagedArray, iter_masked
from elmctl.storage.spill import SpillStore
from elmctl.text import counted, listed, quoted


def with_category_tables(dataset: Dataset, config: Config, division: Division) -> Dataset:
    """Learn the tables of a dataset's coded columns, and append their inputs to all its rows.

    The rows must not have class weights yet. The encoding gets the tables of the saved model, which
    include the hold-out under `select.refit`. The test rows are encoded with those.
    """
    assert division.inner_parts is not None
    training = dataset.training
    learner = _make_learner(dataset, config)
    inner_parts = PagedArray(learner.store, iter_masked(division.inner_parts, division.training))
    donors = Donors(training, inner_parts)
    main_tables, (main_columns,) = learner.learn([donors])
    main_inputs = _JoinedInputs(training.inputs, main_columns)

    fit_tables = [main_tables]
    fit_inputs: list[Paged] = []
    training_blocks = (main_inputs[span] for span in training.spans())
    if dataset.folds is not None:
        fit_inputs.append(main_inputs)
        for fold in range(config.validation.folds):
            parts = PagedArray(learner.store, _parts_for_fold(dataset, inner_parts, fold))
            tables, (columns,) = learner.learn([Donors(training, parts)])
            fit_tables.append(tables)
            fit_inputs.append(_JoinedInputs(training.inputs, columns))
        training_blocks = (
            _out_of_fold(fit_inputs, dataset.folds, span) for span in training.spans()
        )

    saved_tables = main_tables
    refit_inputs = None
    validation = dataset.validation
    if validation is not None and config.select.refit:
        held_out = Donors(validation, _hold_out_parts(validation, config, division, learner.store))
        saved_tables, (training_columns, held_out_columns) = learner.learn([donors, held_out])
        refit_inputs = (
            _JoinedInputs(training.inputs, training_columns),
            _JoinedInputs(validation.inputs, held_out_columns),
        )

    def with_inputs(rows: Rows, blocks: Iterator[Floats]) -> Rows:
        return replace(rows, inputs=PagedArray(learner.store, blocks).joined_if_in_memory())

    def as_new_rows(rows: Rows | None, tables: Sequence[CategoryTable]) -> Rows | None:
        return None if rows is None else with_inputs(rows, _inputs_of_new_rows(rows, tables))

    return replace(
        dataset,
        encoding=dataset.encoding.model_copy(update={"category_tables": saved_tables}),
        training=with_inputs(training, training_blocks),
        validation=as_new_rows(validation, main_tables),
        test=as_new_rows(dataset.test, saved_tables),
        fit_inputs=tuple(fit_inputs),
        fit_tables=tuple(fit_tables),
        refit_inputs=refit_inputs,
        notes=[*dataset.notes, *_notes(learner, dataset, config)],
    )


def _make_learner(dataset: Dataset, config: Config) -> TableLearner:
    """Choose the tables of a run and their means."""
    encoding = dataset.encoding
    # Leaving a row out would change the means of all rows like it, which no formula follows.
    outputs = (
        [] if config.validation.method == "loo" else choose_outputs(encoding, dataset.training)
    )
    names = encoding.labels or encoding.targets
    table_width = len(outputs) + 1
    column_sets: list[tuple[int, ...]] = [(column,) for column in range(len(encoding.coded_inputs))]
    column_sets += choose_pairs(dataset.training, table_width)
    row_count = len(dataset.training) + len(dataset.validation or ())
    copies = 3 if dataset.folds is None else 2 + config.validation.folds
    cells_per_row = encoding.width + copies * len(column_sets) * table_width
    return TableLearner(
        column_sets=column_sets,
        outputs=outputs,
        mean_names=tuple(names[output] for output in outputs),
        in_time_order=config.validation.in_time_order,
        row_count=row_count,
        store=SpillStore(dataset.budget.store_bytes, 8 * row_count * cells_per_row),
    )


def _notes(learner: TableLearner, dataset: Dataset, config: Config) -> Iterator[str]:
    """Yield a note on the pairs that got a table, and one if no table has means."""
    names = [column.name for column in dataset.encoding.coded_inputs]
    pairs = [
        " with ".join(quoted(names[column]) for column in columns)
        for columns in learner.column_sets
        if len(columns) == 2
    ]
    if config.validation.method == "loo":
        yield (
            "leave-one-out cannot keep a row's target out of the means of its category, so "
            "categories get only their counts. validation.method: kfold gives them means too."
        )
    if pairs:
        yield (
            f"{counted(len(pairs), 'pair')} of columns got inputs for their combined categories "
            f"too: {listed(pairs, 2)}."
        )


def _parts_for_fold(dataset: Dataset, inner_parts: Paged, fold: int) -> Iterator[Ints]:
    """Yield the training rows' inner parts, with NOT_A_DONOR where the fold does not train."""
    assert dataset.folds is not None
    for span in dataset.training.spans():
        is_donor = dataset.trains_on_rows(fold, dataset.folds[span])
        yield np.where(is_donor, inner_parts[span], NOT_A_DONOR)


def _hold_out_parts(rows: Rows, config: Config, division: Division, store: SpillStore) -> Paged:
    """Return the inner parts of the hold-out rows, which come from the table or from a file."""
    assert division.inner_parts is not None
    if division.validation is None:
        return validation_file_parts(len(rows), config.validation)
    return PagedArray(store, iter_masked(division.inner_parts, division.validation))


def _out_of_fold(fit_inputs: Sequence[Paged], folds: Paged, span: slice) -> Floats:
    """Return rows' inputs as the fit that is scored on each sees them, or else the main fit."""
    inputs = fit_inputs[0][span]
    span_folds = folds[span]
    for fold in np.unique(span_folds[span_folds >= 0]).tolist():
        in_fold = np.flatnonzero(span_folds == fold)
        inputs[in_fold] = fit_inputs[1 + fold][span.start + in_fold]
    return inputs


def _inputs_of_new_rows(rows: Rows, tables: Sequence[CategoryTable]) -> Iterator[Floats]:
    """Yield, block by block, the rows' inputs with those from the tables appended."""
    assert rows.categories is not None
    for span in rows.spans():
        yield np.hstack([rows.inputs[span], look_up_all(tables, rows.categories[span])])


@dataclass(frozen=True, eq=False)
class _JoinedInputs:
    """A paged array of the columns' own inputs, which all fits share, and those from tables."""

    shared: Paged
    from_tables: list[Paged]

    def __len__(self) -> int:
        return len(self.shared)

    def __getitem__(self, rows: slice | Ints, /) -> Floats:
        return np.hstack([self.shared[rows], *(inputs[rows] for inputs in self.from_tables)])
