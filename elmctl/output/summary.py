"""What every summary.json says about the data and the machine."""

import platform
from dataclasses import fields
from typing import Any

import numpy
import pandas
import scipy
from threadpoolctl import threadpool_info

from elmctl import __version__
from elmctl.experiment.records import Step
from elmctl.experiment.run import Experiment
from elmctl.output.folder import FORMAT_VERSION
from elmctl.output.machine import Row
from elmctl.text import counted

STEP_COLUMNS = [f.name for f in fields(Step) if f.name not in ("fold_errors", "optimistic")]


def step_row(step: Step) -> Row:
    folds = {f"val_fold_{fold}": error for fold, error in enumerate(step.fold_errors, start=1)}
    return {name: getattr(step, name) for name in STEP_COLUMNS} | folds


def row_counts(experiment: Experiment) -> dict[str, int]:
    dataset = experiment.dataset
    return {
        "train": len(dataset.training),
        "validation": len(dataset.validation or ()),
        "test": len(dataset.test or ()),
        "without_target": dataset.rows_without_target,
        "skipped": dataset.bad_rows,
    }


def common_summary(kind: str, status: str, experiment: Experiment, threads: int) -> dict[str, Any]:
    dataset = experiment.dataset
    libraries = [library for library in threadpool_info() if library["user_api"] == "blas"]
    versions = {module.__name__: module.__version__ for module in (numpy, scipy, pandas)}
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "status": status,
        "task": dataset.task,
        "metric": dataset.metric,
        "validation_method": experiment.config.validation.method,
        "targets": dataset.encoding.targets,
        "inputs": dataset.encoding.width,
        "rows": row_counts(experiment),
        "data_sha256": dataset.hashes,
        "data_notes": dataset.notes,
        "versions": {"elmctl": __version__, "python": platform.python_version(), **versions},
        "blas": sorted(
            f"{x['internal_api']} {x['version']} {x.get('architecture', '')}".strip()
            for x in libraries
        ),
        "threads": threads,
    }


def describe_data(experiment: Experiment) -> str:
    dataset, validation = experiment.dataset, experiment.config.validation
    counts = row_counts(experiment)
    method = {
        "holdout": f"{counts['validation']:,} held out",
        "kfold": f"{validation.folds}-fold validation",
        "loo": "leave-one-out",
    }[validation.method]
    test = f", {counts['test']:,} for the test" * bool(counts["test"])
    inputs = counted(dataset.encoding.width, "input")
    return f"{counts['train']:,} training rows of {inputs}, {method}{test}"
