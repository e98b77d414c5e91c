from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import write_result
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import same_file, shown, write_bytes


def export(
    model: options.ModelPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the model goes.")] = Path(
        "model.onnx"
    ),
) -> None:
    """Save a model as ONNX, with its column encoding."""
    require_extra("onnx", "onnx", "elmctl export")
    from elmctl.cli.predict import open_model
    from elmctl.model.file import FILE_NAME
    from elmctl.model.onnx_graph import onnx_model

    fitted = open_model(model)
    if same_file(out, model) or same_file(out, model / FILE_NAME):
        raise InputError(f"--out {shown(out)} would replace the model. Choose another file.")
    write_bytes(out, onnx_model(fitted).SerializeToString(), make_folder=True)
    write_result(f"Wrote {shown(out)}.\n")
