"""A fitted model, for use from Python."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from elmctl.api.inputs import has_named_columns, input_columns
from elmctl.api.notices import log_notes
from elmctl.api.pickles import pack_model, unpack_model
from elmctl.api.series_frames import (
    Pandas,
    forecasts_as_frame,
    with_index_as_columns,
    with_periods_as_dates,
)
from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Reading
from elmctl.data.columns.column import Values
from elmctl.data.matching import read_matching
from elmctl.errors import InputError
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.later_origins import Backtest, choose_origins
from elmctl.forecasting.later_series import read_series_for_model
from elmctl.forecasting.time_grid import TimeGrid
from elmctl.model import file
from elmctl.model.explain import NO_BACKGROUND_NOTE, explain_columns
from elmctl.model.fitted import FittedModel
from elmctl.model.forecast import forecast_encoding_of, forecast_series
from elmctl.model.predict import predict_columns
from elmctl.results.folder import model_folder
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.targets.protocol import PredictionOptions
from elmctl.text import printable


class Model:
    """A fitted Extreme Learning Machine, with the encoding of the table that it learnt from.

    Do not call this class yourself. A model comes from `load_model`, `Run.model`, `ELM.model` or a
    fitted estimator's `model_`. It never changes, and it can be pickled.

    Examples
    --------
    >>> model = elmctl.load_model("runs/001")
    >>> model.predict_interval(new_rows, coverage=0.9)
    """

    def __init__(self, fitted: FittedModel) -> None:
        # This is the form that a model file holds, so saving changes no digit of a prediction.
        self._fitted = replace(fitted, network=fitted.network.as_stored())

    def __getstate__(self) -> dict[str, bytes]:
        return pack_model(self._fitted)

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self._fitted = unpack_model(pickled)

    def __repr__(self) -> str:
        return (
            f"<Model of {', '.join(self.targets)}: {len(self.inputs)} columns, "
            f"{len(self.node_ids)} nodes>"
        )

    @property
    def inputs(self) -> list[str]:
        """The names of the columns that the model reads. A forecast reads its own target too."""
        encoding = self._fitted.encoding
        if isinstance(encoding, ForecastEncoding):
            return encoding.layout.column_names
        return [column.name for column in encoding.inputs]

    @property
    def targets(self) -> list[str]:
        """The names of the columns that the model predicts."""
        encoding = self._fitted.encoding
        if isinstance(encoding, ForecastEncoding):
            return [encoding.layout.target]
        return list(self._fitted.targets.names)

    @property
    def horizon(self) -> int | None:
        """The number of time steps that the model forecasts, or None if it predicts rows."""
        encoding = self._fitted.encoding
        return encoding.plan.horizon if isinstance(encoding, ForecastEncoding) else None

    @property
    def labels(self) -> list[str] | None:
        """The classes, or None for a regression."""
        labels = self._fitted.encoding.labels
        return list(labels) if labels else None

    @property
    def node_ids(self) -> Ints:
        """The ids of the hidden nodes, which count the nodes of a run in order of creation."""
        return self._fitted.network.layer.ids.copy()

    def predict(
        self, data: Any, *, threshold: float | None = None, positive: object = None
    ) -> pd.DataFrame:
        """Predict the targets of new rows.

        Parameters
        ----------
        data : DataFrame, path or array
            The rows. The columns of a DataFrame or a file are found by their names. An array must
            have the training table's columns without the targets, in the same order.
        threshold : float, optional
            With two classes, predict the positive one from this probability on. Without it, the
            model decides by its saved costs if it has any.
        positive : optional
            The label of the positive class, if it is not the one that the model was saved with.

        Returns
        -------
        DataFrame
            A column of numbers or labels for each target. A DataFrame's index is kept.

        Raises
        ------
        InputError
            If a column is missing, a cell cannot be read, or a prediction overflows.
        """
        self._refuse_if_forecast("predict")
        options = PredictionOptions(threshold=threshold, positive=_as_label(positive))
        self._fitted.targets.check_options(options)
        predictions = self._fitted.targets.decode(self._outputs(data), options)
        return pd.DataFrame(predictions, _index_of(data), self.targets)

    def scores(self, data: Any) -> pd.DataFrame:
        """Return a classifier's raw outputs, of which the largest is the predicted class.

        Parameters
        ----------
        data : DataFrame, path or array
            The rows, as for `predict`.

        Returns
        -------
        DataFrame
            A column for each class. The scores are not probabilities: see `predict_proba`.

        Raises
        ------
        InputError
            If the model is a regression, or the rows cannot be read.
        """
        self._refuse_if_forecast("scores")
        if self.labels is None:
            raise InputError("scores are for classes, and this model is a regression. Use predict.")
        return pd.DataFrame(self._outputs(data), _index_of(data), self.labels)

    def predict_proba(self, data: Any) -> pd.DataFrame:
        """Return the probability of each class, as calibrated on held-out rows.

        Parameters
        ----------
        data : DataFrame, path or array
            The rows, as for `predict`.

        Returns
        -------
        DataFrame
            A column for each class. Each row adds up to 1.

        Raises
        ------
        InputError
            If the model is a regression or has no probabilities, or the rows cannot be read.
        """
        self._refuse_if_forecast("predict_proba")
        answers = self._answer(data, PredictionOptions(probabilities=True))
        probabilities = answers.iloc[:, 1:]  # The first column is the predicted label.
        return probabilities.set_axis(list(self._fitted.targets.output_names), axis=1)

    def predict_interval(self, data: Any, coverage: float = 0.9) -> pd.DataFrame:
        """Predict the targets of a regression, with an interval around each prediction.

        Parameters
        ----------
        data : DataFrame, path or array
            The rows, as for `predict`.
        coverage : float, default 0.9
            The share of new rows whose true value should fall inside its interval.

        Returns
        -------
        DataFrame
            The predictions, and then the columns TARGET_low and TARGET_high for each target.

        Raises
        ------
        InputError
            If the model is a classifier or has no intervals, if too few rows were held out for
            this coverage, or if the rows cannot be read.
        """
        self._refuse_if_forecast("predict_interval")
        return self._answer(data, PredictionOptions(coverage=coverage))

    def explain(self, data: Any, *, positive: object = None) -> pd.DataFrame:
        """Predict new rows, and give each input column's share of each prediction.

        Parameters
        ----------
        data : DataFrame, path or array
            The rows, as for `predict`.
        positive : optional
            With two classes, the label of the one whose probability is explained.

        Returns
        -------
        DataFrame
            The columns of `elmctl predict --explain`: the predictions, `base`, and `effect_COLUMN`
            for each input column. The base and the effects add up to the prediction.

        Raises
        ------
        InputError
            If a classifier has no probabilities, there are no rows, or they cannot be read.
        """
        self._refuse_if_forecast("explain")
        model = self._fitted
        options = PredictionOptions(positive=_as_label(positive), explains=True)
        model.targets.check_options(options)
        if has_named_columns(data) and data.empty:
            raise InputError("there are no rows to explain.")
        log_notes(*model.targets.notes(options))
        if model.background is None:
            log_notes(NO_BACKGROUND_NOTE)
        budget = MemoryBudget.from_limit()
        with Workers() as workers:
            columns, error_at = self._read_columns(data, budget)
            outputs = predict_columns(model, columns, budget, workers, error_at)[:]
            explanations = explain_columns(model, columns, options, budget, workers)
        extra = explanations.columns(slice(None), outputs)
        return pd.DataFrame(model.targets.answer(outputs, options, extra), _index_of(data))

    def forecast(
        self,
        data: Pandas | str | os.PathLike[str],
        interval: float | None = None,
        *,
        start: Any = None,
        every: int | None = None,
    ) -> pd.DataFrame:
        """Forecast the next steps of each series, as the command `elmctl forecast` does.

        Parameters
        ----------
        data : DataFrame, Series or path
            The history, and later rows with any known columns. The times and the series may be in
            the index. A pandas Series holds the target.
        interval : float, optional
            The share of true values, such as 0.9, that should fall between a forecast's bounds.
        start : str, datetime, Period or number, optional
            Make a backtest: forecast from every origin from this time on.
        every : int, optional
            In a backtest, keep only every Nth origin.

        Returns
        -------
        DataFrame
            A row for each origin and step ahead. The columns are any series column, `origin`, the
            time column, `step` and the target, and with an interval TARGET_low and TARGET_high.
            Times and series have the types that they have in `data`, but dates are never text.

        Raises
        ------
        InputError
            If the model does not forecast, the data cannot be read, the history is too short, or
            the known columns end too early.
        """
        model = self._fitted
        encoding = forecast_encoding_of(model, "this model", "Use predict.")
        layout = encoding.layout
        model.targets.check_options(PredictionOptions(coverage=interval))
        backtest = _backtest(start, every, layout.grid)
        history = None
        source: pd.DataFrame | str
        if isinstance(data, Pandas):
            by_row = layout.time is None
            history = with_index_as_columns(data, layout.target, layout.time, layout.series, by_row)
            source = with_periods_as_dates(history)
        elif isinstance(data, str | os.PathLike):
            source = os.fspath(data)
        else:
            raise InputError("a forecast needs its history as a DataFrame, a Series or a path.")

        budget = MemoryBudget.from_limit()
        with Workers() as workers:
            table = read_series_for_model(source, Reading.model_construct(), encoding, budget)
            origins = choose_origins(table, encoding, backtest)
            forecasts = forecast_series(model, table, origins, interval, budget, workers)
        log_notes(*table.source.located_notes())
        return forecasts_as_frame(forecasts, history)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file that `load_model` and the commands can read.

        Parameters
        ----------
        path : path
            The file to write, such as "model.npz". A file that is already there is replaced.

        Raises
        ------
        ElmctlError
            If the file cannot be written.
        """
        file.save_model(self._fitted, Path(path))

    def _refuse_if_forecast(self, method: str) -> None:
        self._fitted.refuse_if_forecast("this model", f"Use forecast in place of {method}.")

    def _answer(self, data: Any, options: PredictionOptions) -> pd.DataFrame:
        """Return the predictions for some rows, with any further columns that are asked for."""
        targets = self._fitted.targets
        targets.check_options(options)
        log_notes(*targets.notes(options))
        return pd.DataFrame(targets.answer(self._outputs(data), options), _index_of(data))

    def _outputs(self, data: Any) -> Floats:
        """Return the network's (rows, outputs) raw outputs for a DataFrame, a path or an array."""
        model = self._fitted
        if has_named_columns(data) and data.empty:
            return np.zeros((0, model.encoding.outputs))
        budget = MemoryBudget.from_limit()
        with Workers() as workers:
            columns, error_at = self._read_columns(data, budget)
            return predict_columns(model, columns, budget, workers, error_at)[:]

    def _read_columns(
        self, data: Any, budget: MemoryBudget
    ) -> tuple[Sequence[Values], Callable[[str, int], Exception]]:
        """Return the values of the model's input columns, and what builds an error about a row."""
        encoding = self._fitted.encoding
        if not isinstance(data, str | os.PathLike):
            return input_columns(data, encoding), _error_in_row
        reading = Reading.model_construct()
        matched = read_matching(os.fspath(data), reading, encoding, budget, with_targets=False)
        log_notes(*matched.table.source.located_notes())
        return matched.inputs, matched.table.error


def _backtest(start: Any, every: int | None, grid: TimeGrid) -> Backtest | None:
    """Return the backtest that `start` and `every` ask for, or None without them."""
    if every is not None and (not isinstance(every, Integral) or every < 1):
        raise InputError(f"every must be a whole number from 1, not {printable(repr(every))}.")
    if start is None:
        if every is not None:
            raise InputError("every thins out a backtest. Add start=TIME, or leave it out.")
        return None
    text = str(start.start_time if isinstance(start, pd.Period) else start)
    try:
        return Backtest(grid.first_position_from(text), every or 1)
    except ValueError as error:
        raise InputError(f"start={printable(text)}: {error}") from None


def _as_label(value: object) -> str | None:
    """Return a class as the text by which a model knows it."""
    return None if value is None else str(value)


def _error_in_row(message: str, row: int) -> InputError:
    return InputError(f"row {row}: {message}")


def _index_of(data: Any) -> Any:
    """Return the index that predictions for this data should have, or None for the default one."""
    return data.index if isinstance(data, pd.DataFrame) else None


def load_model(path: str | os.PathLike[str]) -> Model:
    """Load a saved model.

    Parameters
    ----------
    path : path
        A run folder, such as "runs/001", or a model file.

    Returns
    -------
    Model
        The model. Files of every earlier release can be loaded.

    Raises
    ------
    InputError
        If there is no model there, or the file is damaged or comes from a later release.
    """
    return Model(file.load_model(model_folder(Path(path))))
