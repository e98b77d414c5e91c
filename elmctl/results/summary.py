"""What every summary.json says about the data and the machine."""

import platform
from dataclasses import fields
from typing import Any

import numpy
import pandas
import scipy

from elmctl import __version__
from elmctl.results.folder import FORMAT_VERSION
from elmctl.results.serialise import Row
from elmctl.rows.workers import blas_libraries
from elmctl.schedule.records import Step
from elmctl.studies.experiment import Experiment

_FIELDS = [field.name for field in fields(Step)]
STEP_COLUMNS = _FIELDS[: _FIELDS.index("entry") + 1]
SELECTED_FIELDS = ("step", "nodes", "ridge", "train_error", "val_error", "val_se", "optimistic")


def step_row(step: Step) -> Row:
    folds = {f"val_fold_{fold}": error for fold, error in enumerate(step.fold_errors, start=1)}
    return {name: getattr(step, name) for name in STEP_COLUMNS} | folds


def data_summary(experiment: Experiment) -> dict[str, Any]:
    dataset, validation = experiment.dataset, experiment.config.validation
    return {
        "task": dataset.task,
        "metric": dataset.metric,
        "validation_method": validation.method,
        "folds": None if dataset.folds is None else validation.folds,
        "split": validation.kind,
        "targets_scaled": bool((dataset.target_scales != 1).any()),
        "targets": list(dataset.encoding.targets),
        "inputs": dataset.encoding.width,
        "rows": {
            "train": len(dataset.training),
            "validation": len(dataset.validation or ()),
            "test": len(dataset.test or ()),
            "without_target": dataset.rows_without_target,
            "skipped": dataset.bad_rows,
        },
        "data_sha256": dataset.hashes,
        "data_notes": dataset.notes,
    }


def compute_summary(experiment: Experiment) -> dict[str, Any]:
    return {
        "backend": "dask" if experiment.config.compute.uses_dask else "local",
        "chunked": experiment.memory.chunked,
        "rows_on_disk": not experiment.dataset.in_memory,
        "memory_limit_bytes": experiment.memory.limit,
    }


def software_summary(threads: int) -> dict[str, Any]:
    versions = {module.__name__: module.__version__ for module in (numpy, scipy, pandas)}
    return {
        "versions": {"elmctl": __version__, "python": platform.python_version(), **versions},
        "blas": blas_libraries(),
        "threads": threads,
    }


def common_summary(kind: str, status: str, experiment: Experiment, threads: int) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "status": status,
        **data_summary(experiment),
        **software_summary(threads),
        "compute": compute_summary(experiment),
        "input_files": [str(f) for f in (experiment.config_file, *experiment.data_files) if f],
    }
