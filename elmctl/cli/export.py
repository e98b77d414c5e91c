"""`elmctl export`: save a fitted model as an ONNX file, or as C source."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.stored_runs import open_model
from elmctl.display.console import print_notes, write_result
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import format_path, write_bytes
from elmctl.text import format_bytes, listed, quoted

if TYPE_CHECKING:
    from elmctl.model.fitted import FittedModel

DEFAULT_OUT = Path("model.onnx")
# Whoever names a file like this wants source code, and would be misled by ONNX under that name.
OTHER_SOURCE_SUFFIXES = (".h", ".hpp", ".cc", ".cpp", ".cxx", ".ino")


class Precision(StrEnum):
    double = "double"
    single = "single"


def export(
    model: options.ModelPath,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The file to write: C source if its name ends in .c, and ONNX otherwise.",
        ),
    ] = DEFAULT_OUT,
    precision: Annotated[
        Precision,
        typer.Option(
            help="For C source only. With single, the nodes use float instead of double, which "
            "halves their memory."
        ),
    ] = Precision.double,
) -> None:
    """Save a model as ONNX or as one C file.

    The file includes the scaling and encoding of the input columns.
    """
    writes_c = out.suffix.lower() == ".c"
    if not writes_c:
        if precision is Precision.single:
            raise InputError("--precision single is for C. Add --out model.c, or leave it out.")
        require_extra("onnx", "onnx", "elmctl export")
    from elmctl.model.disclosure import describe_disclosure
    from elmctl.results.inputs import protect_result

    fitted = open_model(model)
    form = "C" if writes_c else "ONNX"
    fitted.refuse_if_forecast(format_path(model), f"`export` cannot write its lags as {form}.")
    protect_result(model, out)
    if writes_c:
        try:
            content, summary = _as_c(fitted, precision is Precision.single)
        except InputError as error:
            raise InputError(f"{format_path(model)} cannot be exported: {error}") from None
    else:
        from elmctl.model.onnx_graph import to_onnx

        content = to_onnx(fitted).SerializeToString()
        summary = "in the ONNX format."
    write_bytes(out, content, make_folder=True)
    print_notes(describe_disclosure(fitted))
    if out.suffix.lower() in OTHER_SOURCE_SUFFIXES:
        print_notes(f"{format_path(out)} holds ONNX. To get C source, end the name in .c.")
    write_result(f"Wrote {format_path(out)} {summary}\n")


def _as_c(model: "FittedModel", is_single: bool) -> tuple[bytes, str]:
    """Return the model's C file, and what the user should know of it after "Wrote model.c"."""
    from elmctl.model.c_source.file import single_precision_gaps, to_c

    source = to_c(model, is_single)
    size = format_bytes(max(source.constant_bytes, 1000))
    summary = f"in C99. Its constants take about {size}."
    if is_single:
        summary += "\n" + _describe_gaps(model, single_precision_gaps(model))
    return source.text.encode(), summary


def _describe_gaps(model: "FittedModel", gaps: dict[str, float] | None) -> str:
    """Say how far single precision is from `predict`, given the largest gap in each output."""
    if gaps is None:
        return "To learn how far single precision is from `predict`, run this model's config again."
    if model.targets.task == "classification":
        distance = f"{max(gaps.values()):.1g} in a probability"
    else:
        distance = listed((f"{gap:.1g} in {quoted(name)}" for name, gap in gaps.items()), 4)
    return f"On typical rows, single precision differs from `predict` by up to {distance}."
