"""A fitted model, for Python."""

import io
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from elmctl.api.inputs import input_columns, is_named, log_notes
from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Reading
from elmctl.data.encoding import Encoding
from elmctl.errors import InputError
from elmctl.model import file
from elmctl.model.answers import Answers
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import predict_file, predict_values
from elmctl.nodes.conditions import no_conditions
from elmctl.nodes.layer import HiddenLayer
from elmctl.results.folder import model_folder
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget


class Model:
    """Comes from `load_model`, `run`, `ELM.model` or a fitted estimator's `model_`."""

    def __init__(self, fitted: FittedModel) -> None:
        # As a model file holds it, so that saving or pickling changes no digit of a prediction.
        self._fitted = replace(fitted, network=fitted.network.as_stored())

    def __getstate__(self) -> dict[str, bytes]:
        """A pickle holds the versioned model file, and so names no private class."""
        content = io.BytesIO()
        file.write_model(self._fitted, content)
        return {"model_file": content.getvalue()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "model_file" in state:
            self._fitted = file.parse_model(state["model_file"], "the pickle")
        else:  # the first release pickled the objects themselves, without the later fields
            network, encoding = state["_fitted"].network, state["_fitted"].encoding
            fields = vars(encoding) | {"inputs": [vars(column) for column in encoding.inputs]}
            layer = HiddenLayer(**vars(network.layer), conditions=no_conditions(len(network.layer)))
            network = replace(network, layer=layer)
            self._fitted = FittedModel(network, Encoding.model_validate(fields))

    def __repr__(self) -> str:
        return (
            f"<Model of {', '.join(self.targets)}: {len(self.inputs)} columns, "
            f"{len(self.node_ids)} nodes>"
        )

    @property
    def inputs(self) -> list[str]:
        """The columns that it reads."""
        return [column.name for column in self._fitted.encoding.inputs]

    @property
    def targets(self) -> list[str]:
        return list(self._fitted.encoding.targets)

    @property
    def labels(self) -> list[str] | None:
        """The classes; None for a regression."""
        return list(self._fitted.encoding.labels or ()) or None

    @property
    def node_ids(self) -> Ints:
        return self._fitted.network.layer.ids.copy()

    def predict(self, data: Any) -> pd.DataFrame:
        """A row for each row of a DataFrame, a file or an array, and a column for each target."""
        outputs = self._outputs(data)
        values = (
            np.array(self.labels, dtype=object)[outputs.argmax(axis=1)] if self.labels else outputs
        )
        return pd.DataFrame(values, _index(data), self.targets)

    def scores(self, data: Any) -> pd.DataFrame:
        """A column for each class. The largest is the prediction; they are not probabilities."""
        if self.labels is None:
            raise InputError("scores are for classes, and this model is a regression. Use predict.")
        return pd.DataFrame(self._outputs(data), _index(data), self.labels)

    def predict_proba(self, data: Any) -> pd.DataFrame:
        """A column of calibrated probabilities for each class."""
        shares = self._answered(data, Answers(self._fitted, proba=True)).iloc[:, 1:]
        return shares.set_axis(self.labels or [], axis=1)

    def predict_interval(self, data: Any, coverage: float = 0.9) -> pd.DataFrame:
        """The predictions, and then TARGET_low and TARGET_high, which hold that share of rows."""
        return self._answered(data, Answers(self._fitted, interval=coverage))

    def _answered(self, data: Any, answers: Answers) -> pd.DataFrame:
        log_notes(*answers.notes)
        return pd.DataFrame(answers.columns(self._outputs(data)), _index(data))

    def save(self, path: str | os.PathLike[str]) -> None:
        """As a model.npz, which `load_model` and `elmctl predict` read."""
        file.save_model(self._fitted, Path(path))

    def _outputs(self, data: Any) -> Floats:
        if is_named(data) and data.empty:
            return np.zeros((0, self._fitted.encoding.outputs))
        budget = Budget.of()
        with Workers() as workers:
            if isinstance(data, str | os.PathLike):
                path, reading = os.fspath(data), Reading.model_construct()
                outputs, table = predict_file(self._fitted, path, reading, budget, workers)
                log_notes(*table.source.located_notes())
                return outputs[:]
            columns = input_columns(data, self._fitted.encoding)
            return predict_values(self._fitted, columns, budget, workers, _error_at)[:]


def fitted_of(model: Model) -> FittedModel:
    return model._fitted


def _error_at(message: str, row: int) -> InputError:
    return InputError(f"row {row}: {message}")


def _index(data: Any) -> Any:
    return data.index if isinstance(data, pd.DataFrame) else None


def load_model(path: str | os.PathLike[str]) -> Model:
    """From a run folder or a model.npz."""
    return Model(file.load_model(model_folder(Path(path))))
