"""`elmctl report`: write an HTML page about stored results, and save its figures on request."""

from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.cli.figures import save_figures
from elmctl.display.console import write_result
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import format_path, read_bytes, write_text
from elmctl.text import counted

DEFAULT_OUT = Path("report.html")
# Every report has its signature within this many bytes of its start.
_SIGNATURE_SEARCH_BYTES = 200


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Folders of runs, comparisons or sweeps.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The HTML file to write.")
    ] = DEFAULT_OUT,
    figures: options.FigureFolder = None,
    figure_format: options.FigureFormatOption = options.FigureFormat.png,
    force: Annotated[
        bool,
        typer.Option("--force", help="Replace the --out file even if it is not an elmctl report."),
    ] = False,
) -> None:
    """Write one self-contained HTML page about results."""
    require_extra("matplotlib", "matplotlib", "elmctl report")
    from elmctl.display.report.html import report_html
    from elmctl.display.report.sections import report_sections
    from elmctl.results.inputs import protect_result
    from elmctl.results.stored import StoredResult

    results = [StoredResult.open(folder) for folder in dict.fromkeys(folders)]
    for result in results:
        protect_result(result.folder, out)
    if out.is_file() and not force:
        _refuse_replacing_other_file(out)

    sections = report_sections(results)
    write_text(out, report_html(sections), make_folder=True)
    message = f"Wrote {format_path(out)}"
    if figures is not None:
        figure_count = save_figures(sections, figures, figure_format)
        message += f", and {counted(figure_count, 'figure')} in {format_path(figures)}"
    write_result(message + ".\n")


def _refuse_replacing_other_file(out: Path) -> None:
    """Raise InputError unless the existing file `out` is empty or an earlier elmctl report."""
    from elmctl.display.report.html import REPORT_SIGNATURE

    first_bytes = read_bytes(out, _SIGNATURE_SEARCH_BYTES)
    if first_bytes and REPORT_SIGNATURE.encode() not in first_bytes:
        raise InputError(
            f"{format_path(out)} exists and is no elmctl report. "
            "Add --force to replace it, or choose another --out."
        )
