"""`elmctl run`, from Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from elmctl.api.frames import table_for_config
from elmctl.api.model import Model
from elmctl.api.notices import log_notes
from elmctl.api.series_frames import Pandas, categorical_columns, training_frame
from elmctl.config.load import LoadedConfig, config_from_python, load_config
from elmctl.config.overrides import Override
from elmctl.config.schema import IN_A_FRAME
from elmctl.errors import InputError
from elmctl.results.folder import RUN_FILES, claim_folder
from elmctl.results.journal import step_row
from elmctl.results.run_folder import run_into, run_summary
from elmctl.studies.backend import start_workers
from elmctl.studies.experiment import Experiment, prepare
from elmctl.studies.run import Outcome, run_experiment


@dataclass(frozen=True, eq=False)
class Run:
    """The results of `elmctl.run`.

    Attributes
    ----------
    steps : DataFrame
        A row for each step of the schedule, with the columns of steps.csv.
    summary : dict
        The selected step, its expected error and more, with the keys of summary.json.
    model : Model
        The selected model.
    """

    steps: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    model: Model


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    data: Pandas | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Run:
    """Run a config, as the command `elmctl run` does.

    Parameters
    ----------
    config : path or dict
        A YAML config file, or a dict with the same keys. Paths in a dict are relative to the
        working directory.
    overrides : dict, optional
        New values by dotted key, such as `{"model.ridge": 1e-3}`.
    data : DataFrame, optional
        The table to use in place of the file under `data.path`. Its index is ignored, except that a
        forecast may take its times and series from there. A forecast also takes a pandas Series.
    out : path, optional
        The run folder to write. By default nothing is written.
    force : bool, default False
        Whether to replace results that are already in `out`.
    threads : int, optional
        The number of cores to use. By default all are used.

    Returns
    -------
    Run
        The steps, the summary and the selected model. A missed check raises nothing, and is
        reported in `summary["checks"]`.

    Raises
    ------
    InputError
        If the config or the data is at fault.
    NumericalError
        If a step's equations cannot be solved.

    Examples
    --------
    >>> config = {"data": {"target": "y"}, "schedule": [{"grow": 20, "to": 200}]}
    >>> elmctl.run(config, data=table).summary["selected"]["nodes"]
    """
    if isinstance(config, Mapping):
        config, data = _take_out_frame(config, data)
    changes = [Override.from_python(key, value) for key, value in (overrides or {}).items()]
    if data is not None:
        if not isinstance(data, Pandas):
            raise InputError("data must be a DataFrame. A file goes under data.path.")
        changes.append(Override.from_python("data.path", IN_A_FRAME))
    if isinstance(config, Mapping):
        loaded = config_from_python(config, changes)
    else:
        loaded = load_config(Path(config), changes)

    with start_workers(loaded.config.compute, threads, log_notes) as workers:
        experiment = prepare(loaded) if data is None else _prepare_on_frame(loaded, data)
        log_notes(*experiment.notes)
        if out is None:
            return finished_run(experiment, run_experiment(experiment, workers))
        with claim_folder(Path(out), RUN_FILES, force, experiment.data_files) as folder:
            outcome = run_into(folder, experiment, workers, [], lambda step: None)
            return finished_run(experiment, outcome)


def _prepare_on_frame(loaded: LoadedConfig, data: Pandas) -> Experiment:
    """Return the experiment of a config whose table is in memory."""
    config = loaded.config
    if config.forecast is None:
        if isinstance(data, pd.Series):
            raise InputError("data must be a DataFrame. A Series needs a config that forecasts.")
        return prepare(loaded, partial(table_for_config, data))
    frame = training_frame(data, config.data, config.forecast)
    if categorical := categorical_columns(frame, config.data, config.forecast):
        loaded = loaded.overridden([Override.from_python("data.categorical", categorical)])
    return prepare(loaded, frame=frame)


def _take_out_frame(
    config: Mapping[str, Any], data: Pandas | None
) -> tuple[Mapping[str, Any], Pandas | None]:
    """Move a DataFrame that stands under a config's `data.path` out of it, in place of `data`."""
    section = config.get("data")
    if isinstance(section, Mapping) and isinstance(section.get("path"), Pandas):
        return {**config, "data": {**section, "path": None}}, section["path"]
    return config, data


def finished_run(experiment: Experiment, outcome: Outcome) -> Run:
    """Return the public results of a run, or raise whatever cut it short."""
    if outcome.failure:
        raise outcome.failure
    assert outcome.model is not None
    steps = pd.DataFrame([step_row(step) for step in outcome.steps])
    return Run(steps, run_summary(experiment, outcome).as_dict(), Model(outcome.model))
