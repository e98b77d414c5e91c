"""What a run prints. It is made from the folder, so it can be printed again."""

import re
import shlex
import sys
from collections import defaultdict
from collections.abc import Iterator

from elmctl.display.blocks import Block, Drawing, Facts, Grid, format_number
from elmctl.display.console import is_interactive
from elmctl.display.curve import draw_error_curve
from elmctl.display.forecast_plot import draw_forecast
from elmctl.display.pages.forecast import describe_forecast, step_error_tables
from elmctl.display.result import Result
from elmctl.display.wording import (
    describe_data,
    describe_limit,
    error_name,
    measure_name,
    order_of_magnitude,
)
from elmctl.files import format_path
from elmctl.fitting.safeguards import MAX_DRIFT
from elmctl.results.folder import DIAGNOSTICS, STEPS, SUMMARY
from elmctl.results.serialise import Row
from elmctl.results.stored import StoredResult
from elmctl.summaries.measures import ModelMeasures
from elmctl.summaries.record import required
from elmctl.summaries.run import CheckResult, ColumnRelevance, RunSummary, SelectedModel
from elmctl.text import counted, listed, plural, quoted

# A longer run is thinned to about THINNED_STEPS rows in its table.
MAX_STEPS_SHOWN = 30
THINNED_STEPS = 20
MAX_NOTE_LINES = 10
# These repairs leave the weights exact, so only steps.csv mentions them.
ROUTINE_REPAIRS = ("refined", "refactored")
# The page names at most this many targets or classes, and this many favoured columns.
MAX_OUTPUTS_SHOWN = 12
MAX_FAVOURED_SHOWN = 5
# A column counts as favoured from this relevance on. The average input has 1.
MIN_FAVOURED_RELEVANCE = 1.15

# A fact is a label and its text.
Fact = tuple[str, str]


def run_result(stored: StoredResult) -> Result:
    """Return the output of `elmctl run` for a complete run: its steps, and the facts below them."""
    summary = stored.run
    steps = stored.read_table(STEPS)
    selected_step = required(summary.selected, "selected").step
    page = step_table(steps, selected_step, summary.metric)
    if is_interactive(sys.stdout):
        curve = draw_error_curve(steps, selected_step, summary.metric)
        if curve:
            page.append(Drawing(curve))
    page += step_error_tables(summary)
    if is_interactive(sys.stdout):
        page += _latest_forecast_drawing(stored)
    page.append(Facts([*run_facts(summary), ("Results", format_path(stored.folder))]))
    page.append(Facts(_closing_facts(summary, format_path(stored.folder))))
    return Result(page, steps, stored.summary_with({"folder": str(stored.folder), "steps": steps}))


def _closing_facts(summary: RunSummary, folder: str) -> list[Fact]:
    """Return the run's answer in one sentence, and the command that puts its model to use."""
    command = "forecast" if summary.horizon else "predict"
    data = "HISTORY.csv" if summary.horizon else "NEW_ROWS.csv"
    next_step = ("Next", f"elmctl {command} {shlex.quote(folder)} {data}")
    answer = headline(summary)
    return [("Answer", answer), next_step] if answer else [next_step]


def _latest_forecast_drawing(stored: StoredResult) -> Iterator[Drawing]:
    """Yield a plot of the first of a run's stored forecasts, if it has any."""
    summary = stored.run
    if summary.forecast and (stored.folder / DIAGNOSTICS).exists():
        for picture in stored.read_diagnostics().forecasts[:1]:
            yield Drawing(draw_forecast(picture, summary.targets[0], summary.forecast.series))


def step_table(steps: list[Row], selected_step: int | None, metric: str) -> list[Block]:
    """Return a table of the rows of steps.csv, with the selected step marked, and its footnotes."""
    visible = _thin_steps(steps, selected_step)
    if max(step["total_s"] for step in visible) < 100:
        unit = "ms"
        units_per_second = 1000
    else:
        unit = "s"
        units_per_second = 1
    error = error_name(metric)
    # The steps of earlier releases have no kind.
    has_several_kinds = len({step["kind"] for step in steps if step.get("kind")}) > 1
    header = [
        "step",
        "action",
        "nodes",
        f"train {error}",
        f"val {error}",
        f"update {unit}",
        f"total {unit}",
        "drift",
    ]
    rows = [
        [
            str(step["step"]),
            _name_action(step) if has_several_kinds else step["action"],
            str(step["nodes"]),
            format_number(step["train_error"], 4),
            format_number(step["val_error"], 4),
            f"{step['update_s'] * units_per_second:.2f}",
            f"{step['total_s'] * units_per_second:.2f}",
            order_of_magnitude(step["drift"]),
        ]
        for step in visible
    ]
    marked = [row for row, step in enumerate(visible) if step["step"] == selected_step]
    footnotes = _group_step_notes(steps)
    mixtures = dict.fromkeys(_kind_word(step) for step in visible if "+" in _kind_word(step))
    if has_several_kinds and mixtures:
        footnotes.insert(0, f"The mixed nodes are {listed(mixtures)}.")
    if any(step["drift"] > MAX_DRIFT for step in steps):
        footnotes.append(
            "Drift is rounding error: how far the weights are from the exact solution."
        )
    if len(visible) < len(steps):
        footnotes.append(f"{len(visible)} of {len(steps):,} steps are shown; {STEPS} has them all.")
    table = Grid(header, rows, "><>>>>>>", marked)
    return [table, "\n".join(footnotes)] if footnotes else [table]


def _name_action(step: Row) -> str:
    """Return a step's action with its nodes' kind, as in "grow trained".

    A mixture of activations would not fit into 80 columns, so a footnote names it.
    """
    kind = _kind_word(step)
    return f"{step['action']} {'mixed' if '+' in kind else kind}".rstrip()


def _kind_word(step: Row) -> str:
    """Return the first word of the kind of a step's nodes, which is empty if it grew none."""
    return str(step.get("kind") or "").partition(" ")[0]


def _thin_steps(steps: list[Row], selected_step: int | None) -> list[Row]:
    """Return the steps to show, which for a long run are only every 2nd, 5th, 10th, 20th...

    The first step, the last one, the selected one and the one with the most nodes are always kept.
    """
    if len(steps) <= MAX_STEPS_SHOWN:
        return steps
    round_strides = (digit * 10**power for power in range(7) for digit in (1, 2, 5))
    stride = next(stride for stride in round_strides if len(steps) / stride <= THINNED_STEPS)
    largest = max(steps, key=lambda step: step["nodes"])
    always_kept = {1, len(steps), selected_step, largest["step"]}
    return [step for step in steps if step["step"] % stride == 0 or step["step"] in always_kept]


def _group_step_notes(steps: list[Row]) -> list[str]:
    """Return a line for each distinct note of the steps, as in "Steps 3, 7: ridge 0.1.".

    Notes count as the same if they differ only in their fold or in the details in brackets.
    """
    steps_by_note = defaultdict(list)
    for step in steps:
        notes = (re.sub(r"^fold \d+: | \(.*", "", note) for note in step["note"].split("; "))
        for note in dict.fromkeys(notes):
            if note and note not in ROUTINE_REPAIRS:
                steps_by_note[note].append(step["step"])
    lines = [
        f"{plural('Step', len(numbers))} {listed(numbers, 4)}: {note}."
        for note, numbers in steps_by_note.items()
    ]
    if len(lines) > MAX_NOTE_LINES:
        return [*lines[: MAX_NOTE_LINES - 1], f"{STEPS} has more notes."]
    return lines


def run_facts(summary: RunSummary) -> list[Fact]:
    """Return the labelled lines that sum up a run, leaving out those that it has no figures for."""
    facts = []
    if summary.selected and summary.expected_error:
        facts.append(("Expected", describe_expected(summary)))
        baselines = _describe_baselines(summary, summary.baseline_error, summary.last_value_error)
        facts.append(("Baseline", baselines))
    if summary.forecast:
        forecast = summary.forecast
        text = describe_forecast(
            forecast.horizon, forecast.step, forecast.series, forecast.seasons, forecast.known
        )
        facts.append(("Forecast", text))
    facts.append(("Data", describe_data(summary)))
    if summary.selected:
        facts.append(("Selected", _describe_selected(summary, summary.selected)))
        facts += _favoured_facts(summary.relevance)
        facts += _error_facts(summary, summary.selected)
        facts += _measure_facts(summary.measures or {})
        facts += _target_facts(summary)
    if summary.total_s:
        seconds = format_number(summary.total_s, 3)
        steps = counted(required(summary.steps_done, "steps_done"), "step")
        facts.append(("Time", f"{seconds} s for {steps} on the {summary.engine} engine"))
    if summary.updates:
        rows = counted(sum(update.rows for update in summary.updates), "row")
        facts.append(("Updated", f"since those errors were measured, with {rows}"))
    return facts + check_facts(summary)


def check_facts(summary: RunSummary) -> list[Fact]:
    """Return a line for each of the config's checks, labelled as passed or failed."""
    return [
        ("Passed" if check.passed else "FAILED", describe_check(check)) for check in summary.checks
    ]


def describe_check(check: CheckResult) -> str:
    """Describe the outcome of a check under its full config key, such as checks.max_nodes."""
    if check.name == "max_new_ratio" and check.value is None:  # It is infinite.
        return "checks.max_new_ratio: the model made errors where none were expected"
    return f"checks.{describe_limit(check)}"


def headline(summary: RunSummary) -> str:
    """Say in a sentence what the model predicts and how well, to open the run's report.

    The text is empty if the run has neither an expected error nor an update.
    """
    if summary.updates:
        latest = summary.updates[-1]
        return (
            f"{_describe_model(summary)}. Its {metric_name(summary)} on the latest rows "
            f"was {format_number(latest.error, 3)} before it learnt them, where "
            f"{format_number(latest.expected, 3)} was expected."
        )
    if summary.expected_error:
        baselines = _describe_baselines(summary, summary.baseline_error, summary.last_value_error)
        return (
            f"{_describe_model(summary)} with an expected {metric_name(summary)} of "
            f"{format_number(summary.expected_error.value, 3)} on {_new_cases(summary)}; "
            f"{baselines}."
        )
    return ""


def _describe_model(summary: RunSummary) -> str:
    nodes = counted(required(summary.selected, "selected").nodes, "node")
    targets = listed(summary.targets, 3)
    if summary.horizon:
        return f"A model of {nodes} forecasts {targets} {counted(summary.horizon, 'step')} ahead"
    return f"A model of {nodes} predicts {targets}"


def _new_cases(summary: RunSummary) -> str:
    """Name what the expected error is of."""
    return "new forecasts" if summary.horizon else "new rows"


def describe_expected(summary: RunSummary) -> str:
    """Describe the error to expect on new rows, with its range. The run must have one."""
    expected = required(summary.expected_error, "expected_error")
    text = (
        f"{metric_name(summary)} {format_number(expected.value, 3)} on {_new_cases(summary)} "
        f"(95% range {format_number(expected.low, 3)} to {format_number(expected.high, 3)})"
    )
    if required(summary.selected, "selected").optimistic:
        text += ", or worse"
    return text


def metric_name(summary: RunSummary) -> str:
    """Return the run's metric in words, such as "error rate" or "standardised rmse"."""
    metric = summary.metric.replace("_", " ")
    return f"standardised {metric}" if summary.targets_scaled else metric


def _describe_selected(summary: RunSummary, selected: SelectedModel) -> str:
    """Describe the selected model, as in "step 4 (*), 80 tanh nodes, ridge 0.01"."""
    counts = summary.activations
    if len(counts) == 1:
        [activation] = counts
        nodes = counted(selected.nodes, f"{activation} node")
    else:
        nodes = counted(selected.nodes, "node")
    if len(counts) > 1:
        nodes += f" ({listed(f'{count:,} {activation}' for activation, count in counts.items())})"
    ridge = f"ridge {selected.ridge:g}"
    if summary.ridge_by_kind:
        by_kind = (f"{kind} {value:.3g}" for kind, value in summary.ridge_by_kind.items())
        ridge = f"ridges by kind ({', '.join(by_kind)})"
    text = f"step {selected.step} (*), {nodes}, {ridge}"
    if summary.select_rule == "no-worse":
        # This rule can pass over a step with a lower error, which would puzzle without a word.
        text += ", chosen by the config's select section (rule no-worse)"
    if selected.refitted:
        text += f", refitted with the held-out {'origins' if summary.horizon else 'rows'}"
    return text


def _favoured_facts(relevance: list[ColumnRelevance]) -> Iterator[Fact]:
    """Yield a line with the columns that the nodes were clearly drawn towards, if there are any."""
    favoured = [
        f"{quoted(entry.column, 30)} {entry.relevance:.1f}x"
        for entry in relevance
        if entry.relevance >= MIN_FAVOURED_RELEVANCE
    ]
    if favoured:
        yield "Favoured", f"{listed(favoured, MAX_FAVOURED_SHOWN)} (an average input has 1x)"


def _error_facts(summary: RunSummary, selected: SelectedModel) -> Iterator[Fact]:
    """Yield a line for the validation error, and one for the test error if there is one."""
    metric = metric_name(summary)
    text = f"{metric} {format_number(selected.val_error, 4)} ± {format_number(selected.val_se, 2)}"
    if selected.optimistic:
        text += " (optimistic)"
    if not summary.expected_error:
        # The baseline has a line of its own only below an expected error.
        text += f"; {_describe_baselines(summary, summary.baseline_error)}"
    yield "Validation", text
    if summary.test_error is not None:
        baselines = _describe_baselines(
            summary, summary.baseline_test_error, summary.last_value_test_error
        )
        yield "Test", f"{metric} {format_number(summary.test_error, 4)}; {baselines}"


def _measure_facts(measures_by_part: dict[str, ModelMeasures | None]) -> Iterator[Fact]:
    """Yield lines for measures such as R² in validation and in the test, and for the recalls.

    The recalls are those in validation where it has measures, with the worst class first.
    """
    measures_by_phrase = {}
    for part, phrase in (("validation", "in validation"), ("test", "in the test")):
        measures = measures_by_part.get(part)
        if measures is not None:
            measures_by_phrase[phrase] = measures
    if not measures_by_phrase:
        return
    for name in ("r2", "auc", "cost", "mase", "smape"):
        form = "{:.2f}%" if name == "smape" else "{:.3f}"
        texts = [
            f"{form.format(measures.metrics[name])} {phrase}"
            for phrase, measures in measures_by_phrase.items()
            if measures.metrics.get(name) is not None
        ]
        if texts:
            yield measure_name(name), ", ".join(texts)
    phrase, measures = next(iter(measures_by_phrase.items()))
    recalls = {row.label: row.recall for row in measures.by_class if row.recall is not None}
    if recalls:
        worst_first = sorted(recalls, key=lambda label: recalls[label])
        texts = [f"{quoted(label, 30)} {recalls[label]:.2f}" for label in worst_first]
        yield "Recall", f"{listed(texts, MAX_OUTPUTS_SHOWN)} {phrase}"


def _target_facts(summary: RunSummary) -> Iterator[Fact]:
    """Yield a line with the errors of each target, if the run has several."""
    for errors in summary.errors_by_target[:MAX_OUTPUTS_SHOWN]:
        text = (
            f"{errors.target}: {summary.metric} {format_number(errors.val_error, 4)} in validation"
        )
        if errors.test_error is not None:
            text += f", {format_number(errors.test_error, 4)} in the test"
        yield "Target", text
    not_shown = len(summary.errors_by_target) - MAX_OUTPUTS_SHOWN
    if not_shown > 0:
        yield "Target", f"{not_shown:,} more are in {SUMMARY}"


def _describe_baselines(
    summary: RunSummary, constant_error: float | None, last_value_error: float | None = None
) -> str:
    """Describe the errors of naive predictions, as in "predicting the mean gives 1.181".

    `constant_error` is the error of giving every row the same prediction, or in a forecasting run
    that of the better naive forecast. `last_value_error` is that of repeating the previous row's
    target, and is left out if it is None.
    """
    if summary.forecast:
        constant = f"the {summary.forecast.baseline} forecast"
    elif summary.horizon:
        constant = "the naive forecast"
    elif summary.metric == "brier":
        constant = "predicting the classes' shares"
    elif summary.task == "classification":
        constant = "the commonest class"
    else:
        constant = "predicting the mean"
    text = f"{constant} gives {format_number(constant_error, 4)}"
    if last_value_error is not None:
        text += (
            f", repeating the last value {format_number(last_value_error, 4)} "
            "(if the previous row's target is known)"
        )
    return text
