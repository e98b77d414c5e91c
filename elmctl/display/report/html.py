"""Lays a report out as one HTML page that needs no other file, no script and no network."""

import base64
import html
from collections.abc import Sequence

from elmctl import __version__
from elmctl.display.blocks import Block, Facts, Grid
from elmctl.display.report.figures.style import Picture
from elmctl.display.report.sections import ReportSection
from elmctl.text import printable

# This text near the top of a file shows that it is an elmctl report, which may be overwritten.
REPORT_SIGNATURE = '<meta name="generator" content="elmctl'
_HEAD = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
{REPORT_SIGNATURE} {__version__}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>elmctl report</title>
"""
_STYLE = """<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d5dae1; }
h3 { margin: 2rem 0 .5rem; } .lead { font-size: 1.25rem; max-width: 55rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1.2rem; }
dt { color: #596575; } dd { margin: 0; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .15rem .7rem; text-align: left; border-bottom: 1px solid #e6e9ee; }
td:last-child:not(.number) { white-space: normal; overflow-wrap: normal; }
.number { text-align: right; } .selected { background: #e9ecf0; font-weight: 600; }
.selected td:first-child::before { content: "* "; }
.warning { background: #fff5dd; border-left: 4px solid #e69f00; padding: .4rem .8rem; }
.remark { color: #596575; margin: .4rem 0; }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr));
            gap: 1.5rem; margin: 1.5rem 0; }
figure { margin: 0; } figcaption { font-weight: 600; } img { width: 100%; }
</style>
</head>
<body>
<h1>elmctl report</h1>"""


def report_html(sections: Sequence[ReportSection]) -> str:
    """Return the whole HTML page of a report, with its style sheet and figures embedded."""
    return "\n".join([_HEAD + _STYLE, *map(_section_html, sections), "</body>\n</html>\n"])


def _section_html(section: ReportSection, heading_tag: str = "h2") -> str:
    """Return the HTML of a section, which ends with its subsections under smaller headings."""
    parts = ["<section>", f"<{heading_tag}>{_escape(section.title)}</{heading_tag}>"]
    if section.lead:
        parts.append(f'<p class="lead">{_escape(section.lead)}</p>')
    parts += (f'<p class="warning">{_escape(line)}</p>' for line in section.warnings)
    parts += map(_block_html, section.blocks)
    if section.pictures:
        parts += ['<div class="pictures">', *map(_picture_html, section.pictures), "</div>"]
    parts += (_section_html(subsection, "h3") for subsection in section.details)
    parts.append("</section>")
    return "\n".join(parts)


def _escape(text: str) -> str:
    """Escape markup and control characters, so that names from the user's data show literally."""
    return html.escape(printable(text))


def _picture_html(picture: Picture) -> str:
    """Return a figure with its caption. The image is embedded as SVG in a data URL."""
    encoded_svg = base64.b64encode(picture.render("svg")).decode()
    caption = _escape(picture.caption)
    image = f'<img alt="{caption}" src="data:image/svg+xml;base64,{encoded_svg}">'
    return f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _block_html(block: Block) -> str:
    """Return facts as a definition list, a grid as a table, and text as a paragraph per line."""
    if isinstance(block, Facts):
        entries = "".join(
            f"<dt>{_escape(label)}</dt><dd>{_escape(text)}</dd>" for label, text in block.pairs
        )
        return f"<dl>{entries}</dl>"
    if isinstance(block, Grid):
        return _table_html(block)
    if isinstance(block, str):
        return "\n".join(f'<p class="remark">{_escape(line)}</p>' for line in block.split("\n"))
    # A drawing in characters is for terminals only.
    return ""


def _table_html(grid: Grid) -> str:
    """Return a table that highlights its marked rows, and scrolls sideways if it is too wide."""
    lines = [
        '<div class="scroll"><table>',
        f"<tr>{_cells_html('th', grid.header, grid.align)}</tr>",
    ]
    for index, row in enumerate(grid.rows):
        opening_tag = '<tr class="selected">' if index in grid.marked_rows else "<tr>"
        lines.append(f"{opening_tag}{_cells_html('td', row, grid.align)}</tr>")
    lines.append("</table></div>")
    return "\n".join(lines)


def _cells_html(tag: str, cells: Sequence[str], align: str) -> str:
    """Return a row's cells as `tag` elements. Those with ">" in `align` are styled as numbers."""
    elements = []
    for cell, side in zip(cells, align, strict=True):
        attribute = ' class="number"' if side == ">" else ""
        elements.append(f"<{tag}{attribute}>{_escape(cell)}</{tag}>")
    return "".join(elements)
