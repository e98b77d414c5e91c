"""The state of a run that kept none, from its data."""

from dataclasses import replace
from pathlib import Path

from elmctl.config.load import LoadedConfig, SettingError
from elmctl.config.schema import IN_A_FRAME
from elmctl.data.dataset import Dataset, build_dataset
from elmctl.data.training_table import read_training_table
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.fitting.sums import Sums
from elmctl.model.fitted import FittedModel
from elmctl.nodes.centring import centre_of
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.studies.run import final_system
from elmctl.studies.update.state import UpdateState

SHIFT_ROWS = 256
SAME_ROWS = 1e-9  # a backward error; one row in a million that differs leaves more
_OTHER_ROWS = "this release reads other rows from its data than those that it was fitted to."


def rebuilt_state(
    model: FittedModel,
    ridge: float,
    loaded: LoadedConfig,
    hashes: dict[str, str],
    budget: Budget,
    workers: Workers,
) -> UpdateState:
    """`hashes` are those that the run's files had."""
    config, dataset = loaded.config, _dataset(loaded, hashes, budget)
    shapes = {(own.width, own.outputs) for own in (dataset.encoding, model.encoding)}
    if len(shapes) > 1:
        raise InputError(_OTHER_ROWS)
    layer, rows = model.network.layer, dataset.training
    if config.model.intercept:  # a model file keeps no shifts
        sample = rows.inputs[rows.evenly_spaced(SHIFT_ROWS)]
        layer = replace(layer, shifts=centre_of(layer.outputs(sample)))
    system = final_system(config, dataset, layer, ridge, workers)
    system.admit(len(layer))
    sums = Sums.of(system, dataset.target_scales)
    is_exact = ENGINES[config.model.engine].optimal and config.model.safeguards
    if is_exact and sums.backward_error(model.network.output_weights) > SAME_ROWS:
        raise InputError(_OTHER_ROWS)
    return UpdateState.of(model, sums, config, dataset)


def _dataset(loaded: LoadedConfig, hashes: dict[str, str], budget: Budget) -> Dataset:
    config, validation = loaded.config, loaded.config.validation
    if isinstance(config.data.test, str):  # a test file has no part in the model
        config = config.model_copy(update={"data": config.data.model_copy(update={"test": None})})
    if Path(config.data.path).name == IN_A_FRAME:
        raise InputError("those were a DataFrame, which is not stored.")
    try:
        table = read_training_table(config.data, budget, validation.group, validation.order)
        if table.source.digest != hashes["data"]:
            raise table.source.error("this file has changed since.")
        dataset = build_dataset(config, table, budget)
    except SettingError as error:
        raise loaded.locate(error) from None
    if dataset.hashes.get("validation") != hashes.get("validation"):
        raise InputError("the file under validation.path has changed since.")
    return dataset
