"""Where `predict` and `forecast` write their tables."""

from pathlib import Path
from typing import TYPE_CHECKING

from elmctl.files import refuse_overwriting_input

if TYPE_CHECKING:
    from elmctl.display.pages.predict import ColumnTable


def check_destination(
    out: Path, output_format: str | None, data_path: str, model_path: Path
) -> None:
    """Raise InputError if the predictions must not be written to `out`, before any are computed.

    The file's format must be one that elmctl can write. The file must not be the input table, the
    model, or another file of the model's run.
    """
    from elmctl.display.prediction_file import require_supported_format
    from elmctl.globs import matching_files
    from elmctl.results.inputs import protect_result
    from elmctl.tables.source import STANDARD_INPUT

    require_supported_format(out, output_format)
    # Standard input may be redirected from the very file that --out names.
    input_files = ["/dev/stdin"] if data_path == STANDARD_INPUT else matching_files(data_path)
    refuse_overwriting_input(out, input_files, "an input")
    protect_result(model_path, out)


def print_or_save(predictions: "ColumnTable", out: Path | None, output_format: str | None) -> None:
    """Write the predictions to the file `out`, or to standard output if that is None or "-".

    Without an `output_format`, standard output gets CSV, and a file's ending decides its format.
    """
    from elmctl.display.pages.predict import format_predictions
    from elmctl.display.prediction_file import write_predictions
    from elmctl.display.result import print_text

    if out is None or str(out) == "-":
        for text in format_predictions(predictions, output_format or "csv"):
            print_text(text)
    else:
        write_predictions(out, predictions, output_format)
