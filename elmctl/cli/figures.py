"""Saving the figures of a report as files, for `report` and `sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from elmctl.cli.options import FigureFormat
from elmctl.display.console import print_notes
from elmctl.files import write_bytes

if TYPE_CHECKING:
    from elmctl.display.report.sections import ReportSection


def save_figures(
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
