"""The critical-difference diagram of Demšar (2006), which compares settings across data sets.

Its vertical unit is the inch, counted down from the rank axis, so that lines keep their spacing
however many settings there are.
"""

import math
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation
from rich.cells import cell_len, chop_cells

from elmctl.display.report.figures.style import (
    DATA_COLOUR,
    FIGURE_WIDTH_INCHES,
    HIGHLIGHT_COLOUR,
    Picture,
    report_style,
    short_label,
)

# Names are wrapped at this many letters. Settings often differ only in their last words, so a name
# is cut only if it is far longer.
NAME_LINE_LENGTH = 24
MAX_NAME_LENGTH = 120
MAX_NUMBERED_RANKS = 12

# These lengths are in inches.
_MIN_AXIS_LENGTH = 2.6
_MARGIN = 0.06
_LEADER_OVERHANG = 0.38  # beyond the end of the axis, where the mean rank is written
_NAME_GAP = 0.05
_TEXT_LINE_HEIGHT = 0.15
_NAME_SPACING = 0.06
_BAR_SPACING = 0.08
_BAR_OVERHANG = 0.02  # It keeps the bar of tied settings visible.
_TICK_LENGTH = 0.05
_HEADING_HEIGHT = 0.36  # of the numbers and the title above the axis
_RULER_HEIGHT = 0.3

_THIN_LINE = 0.7
_THICK_LINE = 3.0
_SMALL_FONT = 7


def plot_mean_ranks(
    mean_ranks: dict[str, float], groups: list[list[str]], critical_difference: float | None
) -> Picture:
    """Draw each setting at its mean rank, with bars that join those not shown to differ.

    Parameters
    ----------
    mean_ranks
        By the name of each setting, its mean rank over the data sets. 1 is the best.
    groups
        The names of the settings that each bar joins. A group of one gets no bar.
    critical_difference
        The least significant difference of mean ranks, which is drawn as a ruler if it is given.
    """
    ranked = sorted(mean_ranks.items(), key=lambda item: item[1])
    last_rank = max(2, len(ranked), math.ceil(ranked[-1][1]))
    # With few data sets, the critical difference can be longer than the axis.
    right_end = max(last_rank, 1 + (critical_difference or 0))
    bars = sorted({_span(group, mean_ranks) for group in groups if len(group) > 1})
    first_name_depth = _BAR_SPACING * (len(bars) + 1) + _NAME_SPACING
    better_count = math.ceil(len(ranked) / 2)
    # The outermost setting of each side comes first, so that no two leader lines cross.
    left_side = ranked[:better_count]
    right_side = ranked[better_count:][::-1]

    with report_style():
        figure = Figure()
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        left_names, left_depth = _add_names(axes, left_side, 1, -1, first_name_depth)
        right_names, right_depth = _add_names(axes, right_side, right_end, 1, first_name_depth)

        # The axis takes the width that the names leave, and the figure grows if that is too little.
        left_width = _side_width(figure, left_names)
        right_width = _side_width(figure, right_names)
        axis_length = max(_MIN_AXIS_LENGTH, FIGURE_WIDTH_INCHES - left_width - right_width)
        ranks_per_inch = (right_end - 1) / axis_length
        top = _MARGIN + _HEADING_HEIGHT + (_RULER_HEIGHT if critical_difference else 0)
        bottom = _MARGIN + max(left_depth, right_depth)
        figure.set_size_inches(left_width + axis_length + right_width, top + bottom)
        axes.set_xlim(1 - left_width * ranks_per_inch, right_end + right_width * ranks_per_inch)
        axes.set_ylim(bottom, -top)

        overhang = _LEADER_OVERHANG * ranks_per_inch
        _draw_leaders(axes, left_side, left_names, 1 - overhang, "left")
        _draw_leaders(axes, right_side, right_names, right_end + overhang, "right")
        _draw_rank_axis(axes, last_rank)
        _draw_bars(axes, bars, _BAR_OVERHANG * ranks_per_inch)
        if critical_difference:
            _draw_ruler(axes, critical_difference)
    return Picture("ranks", "Mean ranks. A bar joins settings that are not shown to differ", figure)


def _span(group: list[str], mean_ranks: dict[str, float]) -> tuple[float, float]:
    ranks = [mean_ranks[name] for name in group]
    return min(ranks), max(ranks)


def _wrapped(name: str) -> str:
    """Break a name into lines between its words, and within any word that is too long for one."""
    lines: list[str] = []
    for word in short_label(name, MAX_NAME_LENGTH).split():
        if lines and cell_len(f"{lines[-1]} {word}") <= NAME_LINE_LENGTH:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, NAME_LINE_LENGTH)
    return "\n".join(lines)


def _add_names(
    axes: Axes, side: list[tuple[str, float]], axis_end: float, direction: int, depth: float
) -> tuple[list[Text], float]:
    """Write names from `depth` down, to the left (-1) or the right (1) of the end of the axis.

    Return their texts, and the depth at which they end.
    """
    labels = [_wrapped(name) for name, _ in side]
    heights = [_TEXT_LINE_HEIGHT * (1 + label.count("\n")) + _NAME_SPACING for label in labels]
    *tops, bottom = accumulate(heights, initial=depth)
    shift = direction * (_LEADER_OVERHANG + _NAME_GAP)
    transform = axes.transData + ScaledTranslation(shift, 0, axes.figure.dpi_scale_trans)
    alignment = "left" if direction > 0 else "right"
    texts = [
        axes.text(axis_end, top + height / 2, label, ha=alignment, va="center", transform=transform)
        for label, top, height in zip(labels, tops, heights, strict=True)
    ]
    return texts, bottom


def _side_width(figure: Figure, names: list[Text]) -> float:
    """Return the inches that these names and their leader lines take beside the axis."""
    widest = max((name.get_window_extent().width for name in names), default=0.0) / figure.dpi
    return _MARGIN + widest + _NAME_GAP + _LEADER_OVERHANG


def _draw_leaders(
    axes: Axes, side: list[tuple[str, float]], names: list[Text], end: float, alignment: str
) -> None:
    """Draw a line from each setting's place on the axis to its name, with the mean rank on it."""
    for (_, rank), name in zip(side, names, strict=True):
        _, depth = name.get_position()
        axes.plot([rank, rank, end], [0, depth, depth], color=DATA_COLOUR, linewidth=_THIN_LINE)
        axes.text(end, depth, f"{rank:.2f}", ha=alignment, va="bottom", fontsize=_SMALL_FONT)


def _draw_rank_axis(axes: Axes, last_rank: int) -> None:
    """Draw the axis with a tick at each rank. Of many ranks, only every fifth gets its number."""
    _draw_thin_line(axes, [1, last_rank], [0, 0])
    for rank in range(1, last_rank + 1):
        is_numbered = last_rank <= MAX_NUMBERED_RANKS or rank == 1 or rank % 5 == 0
        length = _TICK_LENGTH if is_numbered else _TICK_LENGTH / 2
        _draw_thin_line(axes, [rank, rank], [0, -length])
        if is_numbered:
            axes.text(rank, -_TICK_LENGTH, str(rank), ha="center", va="bottom")
    axes.text((1 + last_rank) / 2, -_HEADING_HEIGHT, "mean rank", ha="center", va="top")


def _draw_bars(axes: Axes, bars: list[tuple[float, float]], overhang: float) -> None:
    for level, (low, high) in enumerate(bars, start=1):
        axes.plot(
            [low - overhang, high + overhang],
            [level * _BAR_SPACING] * 2,
            color=HIGHLIGHT_COLOUR,
            linewidth=_THICK_LINE,
            solid_capstyle="butt",
        )


def _draw_ruler(axes: Axes, critical_difference: float) -> None:
    """Draw the critical difference above the axis and to its scale, starting at rank 1."""
    height = -_HEADING_HEIGHT - 2 * _TICK_LENGTH
    ends = [1, 1 + critical_difference]
    _draw_thin_line(axes, ends, [height, height])
    for end in ends:
        _draw_thin_line(axes, [end, end], [height - _TICK_LENGTH / 2, height + _TICK_LENGTH / 2])
    label = f"CD = {critical_difference:.2f}"
    axes.text(sum(ends) / 2, height - _TICK_LENGTH / 2, label, ha="center", va="bottom")


def _draw_thin_line(axes: Axes, ranks: list[float], depths: list[float]) -> None:
    axes.plot(ranks, depths, color=HIGHLIGHT_COLOUR, linewidth=_THIN_LINE)
