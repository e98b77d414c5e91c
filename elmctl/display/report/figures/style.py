"""The colours, fonts, labels and axes that all figures of a report share."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from rich.cells import cell_len, set_cell_size

from elmctl.display.curve import needs_log_scale
from elmctl.text import printable

# Each colour has one meaning throughout a report. The palettes follow those of Okabe and Ito and of
# Tol, whose colours stay apart for colour-blind readers.
ACTION_COLOURS = {"grow": "#0072B2", "prune": "#D55E00", "tune": "#009E73"}
ENGINE_COLOURS = {
    "ldl": "#882255",
    "inverse": "#E69F00",
    "cholesky": "#117733",
    "direct": "#56B4E9",
    "svd": "#332288",
    "refit": "#CC79A7",
    "pinv": "#999933",
    "frozen": "#8B5A2B",
}
RUN_COLOURS = [
    "#332288",
    "#44AA99",
    "#DDCC77",
    "#AA4499",
    "#117733",
    "#CC6677",
    "#88CCEE",
    "#661100",
]
DATA_COLOUR = "#46566B"  # for data that belongs to no action, engine or run
FORECAST_COLOUR = "#C2185B"  # for forecasts, their bands and their errors
GUIDE_COLOUR = "#9AA3AE"  # for reference lines, and curves that are shown for comparison
HIGHLIGHT_COLOUR = "#000000"  # for the selected step and for means

FIGURE_WIDTH_INCHES = 5.4
DEFAULT_HEIGHT_INCHES = 3.4
MAX_PATH_LABEL_LENGTH = 24
# A log axis whose values span less than this factor has ticks at 2 and 5 between the powers of 10.
MAX_SPAN_FOR_FINE_TICKS = 300

_ELLIPSIS = "..."
# The default font lacks Chinese, Japanese and Korean, so these fill in if they are installed.
_CJK_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Source Han Sans",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Hiragino Sans",
    "PingFang SC",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Arial Unicode MS",
)
# Files carry no date, so that the same results always give the same bytes.
_METADATA_BY_FORMAT = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_MATPLOTLIB_SETTINGS: Any = {
    "text.parse_math": False,  # A $ in a column name must not start a formula.
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",  # Text stays text, since the browser has fonts for every script.
    "svg.hashsalt": "elmctl",  # Without a fixed salt, the ids in an SVG are random.
    "pdf.fonttype": 42,  # This is TrueType. Publishers refuse the default, Type 3.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 9,
}


@dataclass(frozen=True)
class Picture:
    """A figure of the report.

    Attributes
    ----------
    name
        A short name such as "roc", which goes into the file name if the figure is saved.
    caption
        The title that the report shows above the figure.
    figure
        The matplotlib figure.
    """

    name: str
    caption: str
    figure: Figure

    def render(self, form: str) -> bytes:
        """Return the figure as the contents of an image file. `form` is "svg", "png" or "pdf"."""
        buffer = io.BytesIO()
        with report_style():
            self.figure.savefig(
                buffer, format=form, dpi=160, metadata=_METADATA_BY_FORMAT.get(form)
            )
        return buffer.getvalue()

    @property
    def lacks_glyphs(self) -> bool:
        """Whether the figure's text has a character that none of the report's fonts can draw.

        A PNG or PDF then shows a box in its place. An SVG is drawn with the browser's own fonts.
        """
        drawable: set[int] = set()
        for family in _families():
            drawable |= _code_points(family)
        all_text = "".join(text.get_text() for text in self.figure.findobj(Text))
        return any(ord(character) not in drawable for character in all_text.replace("\n", ""))


@cache
def _families() -> list[str]:
    """Return the font families for figures: matplotlib's own, and then any installed CJK fonts."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)]


@cache
def _code_points(font_family: str) -> set[int]:
    """Return the Unicode code points of all characters that a font can draw."""
    return set(font_manager.get_font(font_manager.findfont(font_family)).get_charmap())


@contextmanager
def report_style() -> Iterator[None]:
    """Apply the report's matplotlib settings and fonts for the length of a `with` block.

    Figures must be both built and saved inside such a block. It silences matplotlib's warning for
    each missing glyph, because `Picture.lacks_glyphs` lets the caller say so once.
    """
    fonts: Any = {"font.family": [*_families(), "sans-serif"]}
    with matplotlib.rc_context(_MATPLOTLIB_SETTINGS | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def engine_colour(name: str) -> str:
    """Return the colour that an engine has in every figure, or a neutral one if it has none."""
    return ENGINE_COLOURS.get(name, DATA_COLOUR)


def short_label(text: object, max_width: int = 28) -> str:
    """Return text for a label, cut to `max_width` letters. A CJK character counts as two."""
    label = printable(str(text))
    if cell_len(label) <= max_width:
        return label
    return set_cell_size(label, max_width - len(_ELLIPSIS)).rstrip() + _ELLIPSIS


def legend_label(text: str) -> str:
    """Put a space before a label, since matplotlib hides legend entries that start with "_"."""
    return " " + text


def path_label(path: str) -> str:
    """Return a path as a legend label. A long one keeps its end, which is where runs differ."""
    if len(path) > MAX_PATH_LABEL_LENGTH:
        kept_length = MAX_PATH_LABEL_LENGTH - len(_ELLIPSIS)
        path = _ELLIPSIS + path[-kept_length:]
    return legend_label(path)


def new_axes(
    x_label: str, y_label: str, height: float = DEFAULT_HEIGHT_INCHES
) -> tuple[Figure, Axes]:
    """Return a new figure, `height` inches high, and its one pair of axes with a faint grid."""
    figure = Figure((FIGURE_WIDTH_INCHES, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    return figure, axes


def choose_scale(
    axes: Axes, axis_name: Literal["x", "y"], values: Sequence[float], prefer_log: bool = False
) -> None:
    """Give an axis the scale and ticks that suit the values plotted along it.

    The scale becomes logarithmic if the values would crowd on a linear one, or with `prefer_log` if
    any of them is positive. Its ticks then read 100 and not 10². A linear axis of integers, such as
    node counts, gets ticks at whole numbers only.
    """
    axis = axes.xaxis if axis_name == "x" else axes.yaxis
    positive_values = [value for value in values if value > 0]
    if positive_values and (prefer_log or needs_log_scale(values)):
        set_scale = axes.set_xscale if axis_name == "x" else axes.set_yscale
        set_scale("log", nonpositive="mask")
        has_fine_ticks = max(positive_values) < MAX_SPAN_FOR_FINE_TICKS * min(positive_values)
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if has_fine_ticks else (1,), numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    elif all(isinstance(value, int) for value in values):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
