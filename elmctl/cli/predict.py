from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import InputError
from elmctl.results.folder import own_summary

if TYPE_CHECKING:
    from elmctl.model.fitted import FittedModel


def open_model(path: Path) -> "FittedModel":
    from elmctl.model.file import load_model

    model = load_model(path)
    if (status := (own_summary(path) or {}).get("status", "complete")) != "complete":
        tell(
            "warning", f"this run is {status}, so its model is only the best of the steps it made."
        )
    return model


def predict(
    model: options.ModelPath,
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table of inputs, or - for standard input.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: standard output.")
    ] = None,
    scores: Annotated[bool, typer.Option("--scores", help="Add each class's score.")] = False,
    overrides: options.DataOverrides = None,
    form: options.FormatOption = options.Format.csv,
    threads: options.Threads = None,
) -> None:
    """Predict a row for every row of a table."""
    from elmctl.config.load import data_section
    from elmctl.config.schema import Reading
    from elmctl.display.pages.predict import prediction_texts
    from elmctl.display.result import print_text
    from elmctl.files import same_file, shown, write_texts
    from elmctl.globs import matching_files
    from elmctl.model.file import FILE_NAME
    from elmctl.model.predict import predict_file
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import Budget

    reading, memory_limit = data_section(Reading, {}, overrides or ())
    fitted = open_model(model)
    if reading.bad_rows == "skip":
        tell(
            "warning", "with data.bad_rows: skip, predictions may not line up with the file's rows."
        )
    if scores and fitted.encoding.labels is None:
        raise InputError(
            f"--scores is for classes, and {shown(model)} is a regression. Leave it out."
        )
    if out and any(
        same_file(out, source)
        for source in (*map(Path, matching_files(data)), model, model / FILE_NAME)
    ):
        raise InputError(f"--out {shown(out)} would replace an input. Choose another file.")
    with Workers(threads) as workers:
        outputs, notes = predict_file(
            fitted, data, reading, Budget.for_one_pass(memory_limit), workers
        )
    note(*notes)
    texts = prediction_texts(fitted.encoding, outputs, scores, form)
    if out is None or str(out) == "-":
        for text in texts:
            print_text(text)
    else:
        write_texts(out, texts, make_folder=True)
