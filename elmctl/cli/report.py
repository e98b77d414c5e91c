"""`elmctl report`: write an HTML page about stored results, and save its figures on request."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.display.console import print_notes, write_result
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import format_path, read_bytes, write_bytes, write_text
from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.display.report.sections import ReportSection

DEFAULT_OUT = Path("report.html")
# Every report has its signature within this many bytes of its start.
_SIGNATURE_SEARCH_BYTES = 200


class FigureFormat(StrEnum):
    """The values of --figure-format."""

    png = "png"
    svg = "svg"
    pdf = "pdf"


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Folders of runs, comparisons or sweeps.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the page goes.")] = DEFAULT_OUT,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    figure_format: Annotated[
        FigureFormat, typer.Option(help="Of the saved figures.")
    ] = FigureFormat.png,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a file that is no elmctl report.")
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
        figure_count = _save_figures(sections, figures, figure_format)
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


def _save_figures(
    sections: "Sequence[ReportSection]", folder: Path, figure_format: FigureFormat
) -> int:
    """Save each figure of the report as a file in `folder`, and return the number of files.

    A file's name starts with the number of its section, since figure names recur in sections.
    """
    pictures_by_file = {}
    for section_number, section in enumerate(sections, start=1):
        for picture in section.all_pictures:
            pictures_by_file[f"{section_number}-{picture.name}.{figure_format}"] = picture
    for file_name, picture in pictures_by_file.items():
        write_bytes(folder / file_name, picture.render(figure_format), make_folder=True)
    # An SVG file keeps its labels as text, which the viewer draws with its own fonts.
    pictures = pictures_by_file.values()
    if figure_format != "svg" and any(picture.lacks_glyphs for picture in pictures):
        print_notes(
            f"no font here has all signs of the labels, so the {figure_format.upper()} files "
            "show boxes; install one, such as Noto Sans CJK, or use --figure-format svg."
        )
    return len(pictures_by_file)
