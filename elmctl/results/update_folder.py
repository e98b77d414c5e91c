"""Opening the run that `elmctl update` starts from, and writing the folder of the updated run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from elmctl.config.load import LoadedConfig, load_config
from elmctl.config.resolved import config_yaml
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.files import format_path, read_bytes, write_bytes, write_text
from elmctl.metrics import METRICS
from elmctl.metrics.protocol import Metric
from elmctl.model.file import load_model
from elmctl.model.fitted import FittedModel
from elmctl.results.folder import CONFIG, MODEL_FILES, REPLACED, STATE, STEPS, SUMMARY
from elmctl.results.run_folder import write_model_files
from elmctl.results.serialise import json_text
from elmctl.results.stored import StoredResult
from elmctl.results.summary import software_summary
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.update.file import parse_state
from elmctl.studies.update.job import Update
from elmctl.studies.update.rebuild import rebuild_state
from elmctl.studies.update.state import UpdateState
from elmctl.studies.update.verdict import judge_update
from elmctl.summaries.measures import ModelMeasures
from elmctl.summaries.record import required
from elmctl.summaries.run import LearntTotals, UpdatedFields


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """The complete run that an update starts from. Its folder is only read.

    Attributes
    ----------
    stored
        The run's folder and summary.
    loaded_config
        The run's config, with the update's overrides applied.
    model
        The model that will take in the new rows.
    metric
        The error that the run was judged by.
    steps_csv
        The content of steps.csv, which is copied into the updated run.
    """

    stored: StoredResult
    loaded_config: LoadedConfig
    model: FittedModel
    metric: Metric
    steps_csv: bytes

    @classmethod
    def open(cls, folder: Path, overrides: Sequence[str]) -> Self:
        """Load the run in `folder`, and apply the KEY=VALUE `overrides` to its config.

        Raises
        ------
        InputError
            If the folder does not hold a complete run.
        """
        stored = StoredResult.open(folder)
        folder = stored.folder
        with stored.reading():
            if stored.status != "complete":
                raise InputError(
                    f"{format_path(folder)}: this is {stored.status}, and update takes a complete "
                    "run. Finish it with `elmctl run --resume`, or if it was an update, make that "
                    "again."
                )
            if stored.kind != "run":
                raise InputError(
                    f"{format_path(folder)}: this is a {stored.kind}, and holds no model. Name a "
                    "folder of `elmctl run`."
                )
            metric = METRICS[stored.run.metric]
        loaded = load_config(folder / CONFIG, overrides)
        return cls(stored, loaded, load_model(folder), metric, read_bytes(folder / STEPS))

    def refuse_as_output(self, out: Path | None) -> None:
        """Raise InputError if writing into the folder `out` would overwrite this run.

        That is also the case if this run is the backup inside `out`, which --force would replace.
        """
        if out is None:
            return
        for overwritten in (out, out / REPLACED):
            if overwritten.is_dir() and overwritten.samefile(self.stored.folder):
                raise InputError(
                    f"--out {format_path(out)} would replace the run that is updated, which "
                    "stays as it is. Choose another."
                )

    @property
    def uses_state_file(self) -> bool:
        """Whether the sums over the learnt rows come from a file, and not from the data again.

        A run that has been updated always needs the file, since its config does not name all rows.
        """
        if (self.stored.folder / STATE).exists():
            return True
        with self.stored.reading():
            return bool(self.stored.run.updates)

    def load_state(self, budget: MemoryBudget, workers: Workers) -> UpdateState:
        """Return the sums over the rows that the model has learnt, which an update adds to.

        They are read from the run's state file. If it kept none, they are computed from its data.

        Raises
        ------
        InputError
            If the state file is damaged or lost, or if the data is needed and is gone or changed.
            Also if the run's engine avoids the normal equations.
        """
        engine = self.loaded_config.config.model.engine
        if ENGINES[engine].reads_factor:
            raise InputError(
                f"{format_path(self.stored.folder)} was fitted by the engine {engine}, and cannot "
                "be updated, which needs the normal equations. Run its config again on all rows, "
                "or use the engine ldl with a ridge."
            )
        if not self.uses_state_file:
            return self._rebuild_state(budget, workers)
        folder = self.stored.folder
        if not (folder / STATE).exists():
            raise InputError(
                f"{format_path(folder)} has been updated, and has lost its {STATE}. Restore it, or "
                "make this run again from the one before."
            )
        return parse_state(read_bytes(folder / STATE), self.model, format_path(folder / STATE))

    def _rebuild_state(self, budget: MemoryBudget, workers: Workers) -> UpdateState:
        """Compute the sums over the learnt rows by reading the run's data files again."""
        with self.stored.reading():
            ridge = float(required(self.stored.run.selected, "selected").ridge)
            hashes = self.stored.run.data_sha256
        try:
            return rebuild_state(self.model, ridge, self.loaded_config, hashes, budget, workers)
        except InputError as error:
            raise InputError(
                f"{format_path(self.stored.folder)} kept no sums, so update needs the rows that it "
                "learnt from.\n"
                f"{error}\n"
                "If the same file lies elsewhere, add --set data.path=PATH. Otherwise run the "
                "config again with --set select.updatable=true, and update that run."
            ) from None


def update_summary(
    earlier: EarlierRun, update: Update, files: Sequence[Path], threads: int
) -> dict[str, Any]:
    """Return the JSON object for the summary of an updated run, whose new rows are from `files`.

    It is the earlier run's summary, which still tells how the nodes were chosen, with this update
    added. The test figures are cleared, because they were measured with the old weights.
    """
    run = earlier.stored.run
    config = earlier.loaded_config.config
    verdict = judge_update(update, run, config.checks)
    measures = {
        "validation": run.measures.get("validation") if run.measures else None,
        "test": None,
        "new": ModelMeasures.model_validate(update.diagnosis.measures["new"]),
    }
    earlier_inputs = run.input_files or config.paths
    changes = UpdatedFields(
        test_error=None,
        test_se=None,
        baseline_test_error=None,
        **software_summary(threads).as_dict(),
        last_value_test_error=None,
        errors_by_target=[
            errors.model_copy(update={"test_error": None}) for errors in run.errors_by_target
        ],
        measures=measures,
        scored_rows={part: rows for part, rows in run.scored_rows.items() if part != "test"},
        updates=[*run.updates, verdict.summary],
        learnt=LearntTotals(rows=update.state.sums.rows, weight=update.state.sums.weight),
        checks=verdict.checks,
        data_notes=update.new.source.located_notes(),
        advice=verdict.advice,
        input_files=[*earlier_inputs, *(str(file.absolute()) for file in files)],
        files=list(MODEL_FILES),
    )
    fields = changes.as_dict()
    if run.forecast:
        forecast = run.forecast.model_copy(update={"test": None, "series": len(update.state.tails)})
        fields["forecast"] = forecast.as_dict()
    return earlier.stored.summary_with(fields)


def write_update(
    folder: Path, earlier: EarlierRun, update: Update, summary: dict[str, Any]
) -> None:
    """Store an updated model in `folder`, with the earlier run's steps and config.

    The `summary` is written last, so that the folder counts as unfinished until it is whole.
    """
    write_model_files(folder, update.model, update.state, update.diagnosis)
    write_bytes(folder / STEPS, earlier.steps_csv)
    heading = "# This gives the model before its updates, which summary.json lists.\n"
    write_text(folder / CONFIG, heading + config_yaml(earlier.loaded_config.config))
    write_text(folder / SUMMARY, json_text(summary))
