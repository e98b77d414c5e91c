"""The steps that several commands take with a stored run: using its model, and printing it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from elmctl.cli.exits import exit_if_checks_failed
from elmctl.display.console import print_message, print_notes
from elmctl.errors import InputError
from elmctl.files import format_path

if TYPE_CHECKING:
    from elmctl.display.result import Result
    from elmctl.model.fitted import FittedModel
    from elmctl.results.stored import StoredResult
    from elmctl.targets.protocol import PredictionOptions


def open_model(path: Path) -> "FittedModel":
    """Load a model from its file or run folder, with a warning if that run is not complete.

    While a new run is replacing an earlier one in the folder and has no model yet, the earlier
    run's model is loaded instead, also with a warning.
    """
    from elmctl.model.file import load_model
    from elmctl.results.folder import REPLACED, model_folder, read_outline

    source = model_folder(path)
    if source != path:
        print_message(
            "warning",
            f"{format_path(path)} has no new model yet, so this is that of {format_path(source)}.",
        )
    model = load_model(source)
    outline = read_outline(source)
    status = outline.status if outline else None
    if status is not None and status != "complete":
        message = f"this run is {status}, so its model is only the best of the steps it made."
        if (source / REPLACED).is_dir():
            message += f" The run that it was to replace is in {format_path(source / REPLACED)}."
        print_message("warning", message)
    return model


def check_prediction_options(
    prediction_options: "PredictionOptions", model: "FittedModel", model_path: Path
) -> None:
    """Raise InputError if the options do not suit the model, as --proba does not for regression.

    The message starts with `model_path`, so that the user sees which model is meant.
    """
    try:
        model.targets.check_options(prediction_options)
    except InputError as error:
        raise InputError(f"{format_path(model_path)}: {error}") from None


def print_stored_run(
    folder: Path, build_page: "Callable[[StoredResult], Result]", output_format: str
) -> None:
    """Print the run in `folder` and its advice, and exit with status 1 if it failed a check.

    `build_page` lays out the run for the calling command. The checks are the limits in the
    `checks` section of the run's config.
    """
    from elmctl.display.pages.run import describe_check
    from elmctl.results.stored import StoredResult

    stored = StoredResult.open(folder)
    with stored.reading():
        build_page(stored).print(output_format)
        print_notes(*stored.run.advice)
        failed_checks = [check for check in stored.run.checks if not check.passed]
    exit_if_checks_failed([describe_check(check) + "." for check in failed_checks])
