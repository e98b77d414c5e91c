"""Filling in the parts that all summaries share: the data, the software and the resources."""

import platform

import numpy
import pandas
import scipy

from elmctl import __version__
from elmctl.results.folder import FORMAT_VERSION
from elmctl.rows.blas_threads import blas_libraries
from elmctl.studies.experiment import Experiment
from elmctl.summaries.common import (
    ComputeSummary,
    DataSummary,
    ExperimentSummary,
    RowCounts,
    SoftwareSummary,
)


def data_summary(experiment: Experiment) -> DataSummary:
    """Describe what an experiment predicts, from which data, and how it is validated."""
    dataset = experiment.dataset
    validation = experiment.config.validation
    summary = DataSummary(
        task=dataset.task,
        metric=dataset.metric,
        validation_method=validation.method,
        folds=None if dataset.folds is None else validation.folds,
        split=validation.kind,
        targets_scaled=not dataset.target_scaling.is_identity,
        targets=list(dataset.target_names),
        inputs=dataset.encoding.width,
        rows=RowCounts(
            train=len(dataset.training),
            validation=len(dataset.validation or ()),
            test=len(dataset.test or ()),
            without_target=dataset.rows_without_target,
            skipped=dataset.bad_rows,
        ),
        data_sha256=dataset.hashes,
        data_notes=dataset.notes,
    )
    forecast = experiment.config.forecast
    return summary.model_copy(update={"horizon": forecast.horizon}) if forecast else summary


def compute_summary(experiment: Experiment) -> ComputeSummary:
    """Describe where an experiment keeps and processes its rows."""
    return ComputeSummary(
        backend="dask" if experiment.config.compute.uses_dask else "local",
        chunked=experiment.memory.is_chunked,
        rows_on_disk=not experiment.dataset.in_memory,
        memory_limit_bytes=experiment.memory.limit,
    )


def software_summary(threads: int) -> SoftwareSummary:
    """Describe the software in this process, which works with `threads` threads."""
    versions = {"elmctl": __version__, "python": platform.python_version()}
    for library in (numpy, scipy, pandas):
        versions[library.__name__] = library.__version__
    return SoftwareSummary(versions=versions, blas=blas_libraries(), threads=threads)


def experiment_summary(
    kind: str, status: str, experiment: Experiment, threads: int
) -> ExperimentSummary:
    """Return the fields that open the summary which the command `kind` writes for an experiment."""
    input_files = (experiment.config_file, *experiment.data_files)
    return ExperimentSummary(
        format_version=FORMAT_VERSION,
        kind=kind,
        status=status,
        **data_summary(experiment).as_dict(),
        **software_summary(threads).as_dict(),
        compute=compute_summary(experiment),
        input_files=[str(file) for file in input_files if file],
    )
