"""The critical-difference diagram."""

import pytest

from elmctl.display.report.figures.ranks import plot_mean_ranks
from elmctl.display.report.figures.style import report_style


def test_lines_stand_at_the_ranks_that_they_show():
    ranks = {"worst": 3.6, "$best$": 1.2, "tie": 2.6, "ισοπαλία": 2.6}
    picture = plot_mean_ranks(ranks, [["$best$"], ["worst", "tie", "ισοπαλία"]], 1.5)
    [axes] = picture.figure.axes
    depths = {text.get_text(): text.get_position()[1] for text in axes.texts}
    leaders = {tuple(line.get_xydata()[1]) for line in axes.lines if len(line.get_xdata()) == 3}
    assert leaders == {(rank, depths[name]) for name, rank in ranks.items()}
    [bar] = [line for line in axes.lines if line.get_linewidth() > 2]
    assert bar.get_xdata() == pytest.approx([2.6, 3.6], abs=0.05)
    assert [1, 2.5] in [list(line.get_xdata()) for line in axes.lines]
    assert not axes.xaxis_inverted()
    assert b">$best$<" in picture.render("svg")


@pytest.mark.parametrize("count", [2, 30])
def test_long_names_neither_overlap_nor_leave_the_page(count):
    names = [f"{'W' * 3 * (number % 11)} setting {number}" for number in range(count)]
    ranks = {name: 1.0 + number for number, name in enumerate(names)}
    figure = plot_mean_ranks(ranks, [names[:2]], 2.8).figure
    with report_style():
        boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    for index, box in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert box.count_overlaps(boxes[:index]) == 0
