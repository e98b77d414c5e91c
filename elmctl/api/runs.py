"""`elmctl run`, from Python."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import pandas as pd

from elmctl.api.frames import OWN_CSV, as_csv, categories_of
from elmctl.api.inputs import log_notes
from elmctl.api.model import Model
from elmctl.api.settings import assignments, config_of
from elmctl.config.load import load_config
from elmctl.config.schema import COLUMN_KEYS, IN_A_FRAME, Data
from elmctl.data.training_table import TrainingTable, read_training_table
from elmctl.errors import InputError
from elmctl.results.folder import RUN_FILES, claim_folder
from elmctl.results.journal import step_row
from elmctl.results.run_folder import run_into, run_summary
from elmctl.storage.budget import Budget
from elmctl.studies.backend import workers_for
from elmctl.studies.experiment import Experiment, prepare
from elmctl.studies.run import Outcome, run_experiment


@dataclass(frozen=True, eq=False)
class Run:
    steps: pd.DataFrame = field(repr=False)  # as in steps.csv
    summary: dict[str, Any] = field(repr=False)  # as in summary.json
    model: Model  # the selected one


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    data: pd.DataFrame | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Run:
    """Run a config, given as a file or a dict. `overrides` are like {"model.ridge": 1e-3}.

    `data` stands in for the file under `data.path`. A run folder is written only if `out` names
    one. A missed check raises nothing: see `summary["checks"]`.
    """
    section = config.get("data") if isinstance(config, Mapping) else None
    if isinstance(section, Mapping) and isinstance(section.get("path"), pd.DataFrame):
        data, config = (
            section["path"],
            {**cast(Mapping[str, Any], config), "data": {**section, "path": None}},
        )
    typed = assignments(overrides or {})
    read: Callable[..., TrainingTable] = read_training_table
    if data is not None:
        typed += assignments({"data.path": IN_A_FRAME})
        read = _reader_of(data)
    loaded = (
        config_of(config, typed)
        if isinstance(config, Mapping)
        else load_config(Path(config), typed)
    )
    with workers_for(loaded.config.compute, threads, log_notes) as workers:
        experiment = prepare(loaded, read)
        log_notes(*experiment.notes)
        if out is None:
            return finished(experiment, run_experiment(experiment, workers))
        with claim_folder(Path(out), RUN_FILES, force, experiment.data_files) as folder:
            return finished(
                experiment, run_into(folder, experiment, workers, [], lambda step: None)
            )


def _reader_of(frame: pd.DataFrame) -> Callable[..., TrainingTable]:
    if not isinstance(frame, pd.DataFrame):
        raise InputError("data must be a DataFrame. A file goes under data.path.")

    def read(data: Data, budget: Budget, group: Any, order: Any) -> TrainingTable:
        named = {str(column) for key in COLUMN_KEYS for column in data.references(key)}
        labels = [name for name in categories_of(frame) if name not in named]
        own = OWN_CSV | {"skip_lines": (), "categorical": (*data.categorical, *labels)}
        if data.task == "auto" and len(data.target) == 1 and data.target[0] in categories_of(frame):
            own["task"] = "classification"
        return read_training_table(
            data.model_copy(update=own), budget, group, order, content=as_csv(frame)
        )

    return read


def finished(experiment: Experiment, outcome: Outcome) -> Run:
    if outcome.failure:
        raise outcome.failure
    assert outcome.model is not None
    steps = pd.DataFrame([step_row(step) for step in outcome.steps])
    return Run(steps, run_summary(experiment, outcome).as_dict(), Model(outcome.model))
