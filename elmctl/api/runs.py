"""`elmctl run`, from Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from elmctl.api.model import Model, log_notes
from elmctl.api.settings import assignments, config_of
from elmctl.config.load import load_config
from elmctl.results.folder import RUN_FILES, claim_folder
from elmctl.results.run_folder import run_into, run_summary
from elmctl.results.summary import step_row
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
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    threads: int | None = None,
) -> Run:
    """Run a config, given as a file or a dict. `overrides` are like {"model.ridge": 1e-3}.

    A run folder is written only if `out` names one. A missed check raises nothing: see
    `summary["checks"]`.
    """
    typed = assignments(overrides or {})
    loaded = (
        config_of(config, typed)
        if isinstance(config, Mapping)
        else load_config(Path(config), typed)
    )
    with workers_for(loaded.config.compute, threads, log_notes) as workers:
        experiment = prepare(loaded)
        log_notes(*experiment.notes)
        if out is None:
            return finished(experiment, run_experiment(experiment, workers))
        with claim_folder(Path(out), RUN_FILES, force, experiment.data_files) as folder:
            return finished(
                experiment, run_into(folder, experiment, workers, [], lambda step: None)
            )


def finished(experiment: Experiment, outcome: Outcome) -> Run:
    if outcome.failure:
        raise outcome.failure
    assert outcome.model is not None
    steps = pd.DataFrame([step_row(step) for step in outcome.steps])
    return Run(steps, run_summary(experiment, outcome), Model(outcome.model))
