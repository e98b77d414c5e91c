"""The curve that a run draws on a terminal."""

from elmctl.display.curve import draw_error_curve


def test_the_terminal_curve_puts_the_star_at_the_selected_step():
    errors = [4.0, 3.0, 2.0, 1.0, 2.0, 3.0, 5.0]
    steps = [
        {"step": number, "action": "grow", "nodes": 10 * number, "val_error": error}
        for number, error in enumerate(errors, 1)
    ]
    lines = draw_error_curve(steps, 4, "rmse").splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[1] == "5.000 |" + " " * 63 + "+"
    assert lines[-3] == "1.000 |" + " " * 32 + "*"
    assert draw_error_curve(steps[:1], 1, "rmse") == ""
