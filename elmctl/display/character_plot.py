"""The canvas and the axes of plots for a terminal. They use only ASCII, which any one can show."""

import math
from dataclasses import dataclass

from elmctl.display.blocks import format_number

# The size of the plotting area in characters, without its axes and labels.
PLOT_WIDTH = 64
PLOT_HEIGHT = 9


@dataclass(frozen=True)
class Axis:
    """An axis that spreads the values from `low` to `high` over `cell_count` character cells."""

    low: float
    high: float
    cell_count: int
    is_logarithmic: bool = False

    def cell_index(self, value: float) -> int:
        """Return the cell nearest to a value: 0 for `low`, and the last cell for `high`."""
        if self.high == self.low:
            return 0
        scale = math.log if self.is_logarithmic else float
        fraction = (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return round(fraction * (self.cell_count - 1))


class Canvas:
    """A plotting area, in which a later mark covers an earlier one in the same cell."""

    def __init__(self, x_axis: Axis, y_axis: Axis) -> None:
        self._x_axis = x_axis
        self._y_axis = y_axis
        self._cells_from_bottom = [[" "] * x_axis.cell_count for _ in range(y_axis.cell_count)]

    def mark(self, character: str, x: float, y: float) -> None:
        """Put a character at a point."""
        self.mark_range(character, x, y, y)

    def mark_range(self, character: str, x: float, low: float, high: float) -> None:
        """Fill a column with a character from `low` to `high`, as far as the vertical axis goes."""
        column = self._x_axis.cell_index(x)
        bottom = self._y_axis.cell_index(max(low, self._y_axis.low))
        top = self._y_axis.cell_index(min(high, self._y_axis.high))
        for cells in self._cells_from_bottom[bottom : top + 1]:
            cells[column] = character

    def lines(self, left_label: str, x_title: str, right_label: str) -> list[str]:
        """Return the plot's lines, with an axis to the left and one below, labelled at the ends."""
        label_by_height = {
            0: format_number(self._y_axis.low, 4),
            self._y_axis.cell_count - 1: format_number(self._y_axis.high, 4),
        }
        margin = max(map(len, label_by_height.values()))
        lines = [
            f"{label_by_height.get(height, ''):>{margin}} |{''.join(cells)}".rstrip()
            for height, cells in enumerate(self._cells_from_bottom)
        ]
        width = self._x_axis.cell_count
        title = x_title.center(width - len(left_label) - len(right_label))
        indent = " " * margin
        return [
            *reversed(lines),
            f"{indent} +{'-' * width}",
            f"{indent}  {left_label}{title}{right_label}",
        ]
