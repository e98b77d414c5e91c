"""A fitted model, for use from Python."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from elmctl.api.inputs import has_named_columns, input_columns
from elmctl.api.notices import log_notes
from elmctl.api.pickles import pack_model, unpack_model
from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.model import file
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import predict_columns, predict_file
from elmctl.results.folder import model_folder
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.targets.protocol import PredictionOptions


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
        """The names of the columns that the model reads."""
        return [column.name for column in self._fitted.encoding.inputs]

    @property
    def targets(self) -> list[str]:
        """The names of the columns that the model predicts."""
        return list(self._fitted.targets.names)

    @property
    def labels(self) -> list[str] | None:
        """The classes, or None for a regression."""
        labels = self._fitted.encoding.labels
        return list(labels) if labels else None

    @property
    def node_ids(self) -> Ints:
        """The ids of the hidden nodes, which count the nodes of a run in order of creation."""
        return self._fitted.network.layer.ids.copy()

    def predict(self, data: Any) -> pd.DataFrame:
        """Predict the targets of new rows.

        Parameters
        ----------
        data : DataFrame, path or array
            The rows. The columns of a DataFrame or a file are found by their names. An array must
            have the training table's columns without the targets, in the same order.

        Returns
        -------
        DataFrame
            A column of numbers or labels for each target. A DataFrame's index is kept.

        Raises
        ------
        InputError
            If a column is missing, a cell cannot be read, or a prediction overflows.
        """
        predictions = self._fitted.targets.decode(self._outputs(data))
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
        return self._answer(data, PredictionOptions(coverage=coverage))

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
            if isinstance(data, str | os.PathLike):
                reading = Reading.model_construct()
                outputs, table = predict_file(model, os.fspath(data), reading, budget, workers)
                log_notes(*table.source.located_notes())
            else:
                columns = input_columns(data, model.encoding)
                outputs = predict_columns(model, columns, budget, workers, _error_in_row)
            return outputs[:]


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
