"""What all figures share. Each colour has one meaning throughout a report."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from rich.cells import cell_len, set_cell_size

from elmctl.display.curve import wants_log_scale
from elmctl.text import printable

# After Okabe and Ito, and Tol, whose colours stay apart for colour-blind readers.
ACTION_COLOURS = {"grow": "#0072B2", "prune": "#D55E00", "tune": "#009E73"}
ENGINE_COLOURS = {
    "ldl": "#882255",
    "inverse": "#E69F00",
    "cholesky": "#117733",
    "direct": "#56B4E9",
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
DATA, GUIDE, CHOSEN = "#46566B", "#9AA3AE", "#000000"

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
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # so that files repeat
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "elmctl",
    "pdf.fonttype": 42,  # TrueType, since publishers refuse the default, Type 3
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 9,
}


@dataclass(frozen=True)
class Picture:
    name: str  # for its file
    caption: str
    figure: Figure

    def rendered(self, form: str) -> bytes:
        data = io.BytesIO()
        with drawing():
            self.figure.savefig(data, format=form, dpi=160, metadata=_UNDATED.get(form))
        return data.getvalue()

    @property
    def lacks_glyphs(self) -> bool:
        """Whether some text has no font here. A browser brings its own, and a PNG or PDF cannot."""
        known = set[int]().union(*(_characters(family) for family in _families()))
        texts = (text.get_text() for text in self.figure.findobj(Text))
        return any(ord(sign) not in known for text in texts for sign in text.replace("\n", ""))


@cache
def _families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)]


@cache
def _characters(family: str) -> set[int]:
    return set(font_manager.get_font(font_manager.findfont(family)).get_charmap())


@contextmanager
def drawing() -> Iterator[None]:
    fonts: Any = {"font.family": [*_families(), "sans-serif"]}
    with matplotlib.rc_context(_STYLE | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def engine_colour(name: str) -> str:
    return ENGINE_COLOURS.get(name, DATA)


def short_label(text: object, longest: int = 28) -> str:
    """A CJK sign takes the room of two letters."""
    plain = printable(str(text))
    return (
        plain if cell_len(plain) <= longest else set_cell_size(plain, longest - 3).rstrip() + "..."
    )


def path_label(path: str) -> str:
    """The end of a path tells most. The space keeps a legend from hiding a name such as _old."""
    return " " + (path if len(path) <= 24 else "..." + path[-21:])


def new_axes(x: str, y: str, height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure((5.4, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    return figure, axes


def set_scale(axes: Axes, side: str, values: Sequence[float], always_log: bool = False) -> None:
    """Logarithmic where that spreads the values out, with ticks in plain digits."""
    axis, positive = getattr(axes, side + "axis"), [value for value in values if value > 0]
    if positive and (always_log or wants_log_scale(values)):
        getattr(axes, f"set_{side}scale")("log", nonpositive="mask")
        few_decades = max(positive) < 300 * min(positive)
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,), numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    elif all(isinstance(value, int) for value in values):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
