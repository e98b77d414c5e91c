"""Rebuilding the update state of a run that kept none, by reading its data again."""

from dataclasses import replace
from pathlib import Path

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import IN_A_FRAME
from elmctl.data.build_dataset import build_dataset
from elmctl.data.dataset import Dataset
from elmctl.data.encoding import Encoding
from elmctl.data.training_table import read_training_table
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.fitting.sums import SufficientStatistics
from elmctl.forecasting.dataset import build_forecast_dataset
from elmctl.forecasting.reading import read_training_series
from elmctl.model.fitted import FittedModel
from elmctl.nodes.sample import robust_column_means
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.run import final_system
from elmctl.studies.update.state import UpdateState
from elmctl.tables.source import Source

CENTRING_ROWS = 256
# The saved weights must solve the rebuilt equations to this backward error. If even one row in a
# million differed from those that the model learnt, the error would be larger.
MAX_DRIFT_ON_SAME_ROWS = 1e-9
_OTHER_ROWS = (
    "this version of elmctl reads other rows from the run's data than those that the model was "
    "fitted to."
)


def rebuild_state(
    model: FittedModel,
    ridge: float,
    loaded: LoadedConfig,
    hashes: dict[str, str],
    budget: MemoryBudget,
    workers: Workers,
) -> UpdateState:
    """Return the state that a run would have kept with `select.updatable`.

    Parameters
    ----------
    model, ridge, loaded
        The run's saved model, the ridge of its selected step, and its config.
    hashes
        The SHA-256 that each of the run's tables had, from its summary.

    Raises
    ------
    InputError
        If the data is gone or has changed, or does not give the rows that the model learnt.
    """
    config = loaded.config
    dataset = _read_dataset_again(loaded, hashes, budget, model.encoding)
    encoding = dataset.encoding
    if encoding.width != model.encoding.width or encoding.outputs != model.encoding.outputs:
        raise InputError(_OTHER_ROWS)
    layer = model.network.layer
    if config.model.intercept:
        # Hidden outputs are summed about a rough centre, for accuracy. A model file keeps none.
        sample = dataset.training.inputs[dataset.training.evenly_spaced_row_numbers(CENTRING_ROWS)]
        layer = replace(layer, shifts=robust_column_means(layer.outputs(sample)))
    system = final_system(config, dataset, layer, ridge, workers)
    system.admit(len(layer))
    sums = dataset.target_scaling.unscale_sums(SufficientStatistics.from_system(system))
    weights_are_exact = ENGINES[config.model.engine].optimal and config.model.safeguards
    if weights_are_exact and sums.drift(model.network.output_weights) > MAX_DRIFT_ON_SAME_ROWS:
        raise InputError(_OTHER_ROWS)
    return UpdateState.from_run(model, sums, config, dataset)


def _read_dataset_again(
    loaded: LoadedConfig, hashes: dict[str, str], budget: MemoryBudget, stored: Encoding
) -> Dataset:
    """Read and split a run's data as the run did, and check by hash that it has not changed."""
    config = loaded.config
    validation = config.validation
    if isinstance(config.data.test, str):  # A test file has no part in the model, and may be gone.
        config = config.model_copy(update={"data": config.data.model_copy(update={"test": None})})
    if Path(config.data.path).name == IN_A_FRAME:
        raise InputError("those rows came from a DataFrame, which is not stored with the run.")
    try:
        if config.forecast is not None:
            series = read_training_series(config, budget)
            _require_unchanged(series.source, hashes["data"])
            return build_forecast_dataset(config, series, budget)
        table = read_training_table(config.data, budget, validation.group, validation.order)
        _require_unchanged(table.source, hashes["data"])
        dataset = build_dataset(config, table, budget, stored=stored)
    except SettingError as error:
        raise loaded.locate(error) from None
    if dataset.hashes.get("validation") != hashes.get("validation"):
        raise InputError("the file under validation.path has changed since.")
    return dataset


def _require_unchanged(source: Source, digest: str) -> None:
    if source.digest != digest:
        raise source.error("this file has changed since.")
