"""Sections as one HTML page that needs no other file, no script and no network."""

import base64
import html
from collections.abc import Sequence

from elmctl import __version__
from elmctl.display.blocks import Block, Facts, Grid
from elmctl.display.report.figures.style import Picture
from elmctl.display.report.sections import Section
from elmctl.text import printable

SIGNATURE = '<meta name="generator" content="elmctl'
_HEAD = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
{SIGNATURE} {__version__}">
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


def report_html(sections: Sequence[Section]) -> str:
    return "\n".join([_HEAD + _STYLE, *map(_section, sections), "</body>\n</html>\n"])


def _section(section: Section, heading: str = "h2") -> str:
    parts = [f"<section>\n<{heading}>{_text(section.title)}</{heading}>"]
    if section.lead:
        parts.append(f'<p class="lead">{_text(section.lead)}</p>')
    parts += (f'<p class="warning">{_text(line)}</p>' for line in section.warnings)
    parts += map(_block, section.blocks)
    if section.pictures:
        parts += ['<div class="pictures">', *map(_picture, section.pictures), "</div>"]
    return "\n".join([*parts, *(_section(own, "h3") for own in section.details), "</section>"])


def _text(text: str) -> str:
    return html.escape(printable(text))


def _picture(picture: Picture) -> str:
    source, caption = base64.b64encode(picture.rendered("svg")).decode(), _text(picture.caption)
    image = f'<img alt="{caption}" src="data:image/svg+xml;base64,{source}">'
    return f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _block(block: Block) -> str:
    if isinstance(block, Facts):
        return (
            f"<dl>{''.join(f'<dt>{_text(k)}</dt><dd>{_text(v)}</dd>' for k, v in block.pairs)}</dl>"
        )
    if isinstance(block, Grid):
        classes = [' class="number"' if side == ">" else "" for side in block.align]

        def row(tag: str, cells: Sequence[str], selected: bool = False) -> str:
            inside = "".join(
                f"<{tag}{kind}>{_text(cell)}</{tag}>"
                for cell, kind in zip(cells, classes, strict=True)
            )
            return ('<tr class="selected">' if selected else "<tr>") + inside + "</tr>"

        body = [row("td", cells, number in block.marked) for number, cells in enumerate(block.rows)]
        return "\n".join(
            ['<div class="scroll"><table>', row("th", block.header), *body, "</table></div>"]
        )
    lines = block.split("\n") if isinstance(block, str) else []
    return "\n".join(f'<p class="remark">{_text(line)}</p>' for line in lines)
