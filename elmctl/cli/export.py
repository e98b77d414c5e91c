"""`elmctl export`: save a fitted model as an ONNX file."""

from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.cli.stored_runs import open_model
from elmctl.display.console import print_notes, write_result
from elmctl.extras import require_extra
from elmctl.files import format_path, write_bytes

DEFAULT_OUT = Path("model.onnx")


def export(
    model: options.ModelPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the model goes.")] = DEFAULT_OUT,
) -> None:
    """Save a model as ONNX, with its column encoding. Radial nodes hold training rows."""
    require_extra("onnx", "onnx", "elmctl export")
    from elmctl.model.disclosure import describe_disclosure
    from elmctl.model.onnx_graph import to_onnx
    from elmctl.results.inputs import protect_result

    fitted = open_model(model)
    fitted.refuse_if_forecast(format_path(model), "`export` cannot write its lags as ONNX.")
    protect_result(model, out)
    write_bytes(out, to_onnx(fitted).SerializeToString(), make_folder=True)
    print_notes(describe_disclosure(fitted))
    write_result(f"Wrote {format_path(out)} in the ONNX format.\n")
