from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from elmctl.display.console import note, write_result
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import format_path, read_bytes, write_bytes, write_text
from elmctl.text import counted


class FigureFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Folders of runs, comparisons or sweeps.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the page goes.")] = Path(
        "report.html"
    ),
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
    from elmctl.display.report.html import SIGNATURE, report_html
    from elmctl.display.report.sections import report_sections
    from elmctl.results.inputs import protect_result
    from elmctl.results.stored import StoredResult

    results = [StoredResult.open(folder) for folder in dict.fromkeys(folders)]
    for result in results:
        protect_result(result.folder, out)
    if (
        out.is_file()
        and not force
        and (head := read_bytes(out, 200))
        and SIGNATURE.encode() not in head
    ):
        raise InputError(
            f"{format_path(out)} exists and is no elmctl report. "
            "Add --force to replace it, or choose another --out."
        )
    sections = report_sections(results)
    write_text(out, report_html(sections), make_folder=True)
    written = f"Wrote {format_path(out)}"
    if figures:
        pictures = {
            f"{number}-{picture.name}.{figure_format}": picture
            for number, section in enumerate(sections, start=1)
            for picture in section.all_pictures
        }
        for name, picture in pictures.items():
            write_bytes(figures / name, picture.rendered(figure_format), make_folder=True)
        if figure_format != "svg" and any(picture.lacks_glyphs for picture in pictures.values()):
            note(
                f"no font here has all signs of the labels, so the {figure_format.upper()} files "
                "show boxes; install "
                "one, such as Noto Sans CJK, or use --figure-format svg."
            )
        written += f", and {counted(len(pictures), 'figure')} in {format_path(figures)}"
    write_result(written + ".\n")
