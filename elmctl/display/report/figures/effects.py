"""The figure of how a model's prediction changes along one column."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from elmctl.display.report.figures.style import (
    DATA_COLOUR,
    GUIDE_COLOUR,
    Picture,
    new_axes,
    short_label,
)
from elmctl.summaries.diagnostics import EffectCurve

# The tallest bar of rows takes this share of the figure's height, and the curve stays above it.
_BAR_HEIGHT = 0.2
# Names with more letters than this in all would overlap side by side, and are slanted.
_MAX_UPRIGHT_LETTERS = 50


def plot_effect(number: int, curve: EffectCurve, is_probability: bool) -> Picture:
    """Draw the mean prediction along a column, above bars that show where the rows lie."""
    output = short_label(curve.output)
    y_label = f"probability of {output}" if is_probability else f"predicted {output}"
    x_label = short_label(curve.column)
    if curve.along in ("hour", "weekday", "season"):
        x_label += f" ({curve.along})"
    figure, axes = new_axes(x_label, y_label, height=2.8)

    if curve.along == "number":
        places = np.array(curve.places, dtype=float)
    elif curve.along == "trend":
        places = date2num(np.array(curve.places, dtype="datetime64[s]"))  # type: ignore[no-untyped-call]
        locator = AutoDateLocator(maxticks=7, minticks=2)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        places = np.arange(len(curve.places), dtype=float)
        names = [short_label(place, 16) for place in curve.places]
        is_slanted = sum(map(len, names)) > _MAX_UPRIGHT_LETTERS
        axes.set_xticks(
            places, names, rotation=35 * is_slanted, ha="right" if is_slanted else "center"
        )
    # Categories have no order, so no line joins them.
    style = "o" if curve.along == "category" else ".-"
    axes.plot(places, curve.predictions, style, color=DATA_COLOUR)
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(high - (high - low) / (1 - _BAR_HEIGHT), high)

    bars = axes.twinx()
    width = 0.8 * np.diff(places).min() if len(places) > 1 else 0.8
    bars.bar(places, curve.shares, width, color=GUIDE_COLOUR, alpha=0.5)
    bars.set_ylim(0, max(curve.shares) / _BAR_HEIGHT)
    bars.set_axis_off()
    caption = f"Mean prediction along {curve.column}; the bars show where the rows lie"
    return Picture(f"effect-{number}", caption, figure)
