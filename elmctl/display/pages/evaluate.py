"""What `evaluate` prints."""

from collections.abc import Sequence

from elmctl.display.blocks import Block, Facts, Grid, format_number
from elmctl.display.pages.forecast import step_error_grid
from elmctl.display.result import Result
from elmctl.display.wording import describe_limit, measure_name
from elmctl.results.serialise import Row
from elmctl.summaries.evaluation import BacktestSummary, Evaluation, MetricCheck
from elmctl.summaries.record import SummaryRecord
from elmctl.text import counted, quoted

MAX_ROWS_SHOWN = 30
# A confusion matrix of more classes is too wide for a terminal, and is left out.
MAX_CONFUSION_CLASSES = 10
STEP_METRIC = "mae"  # of the table by step ahead. CSV and JSON have every metric.


def evaluation_result(evaluation: Evaluation) -> Result:
    """Return the output of `elmctl evaluate`."""
    return Result(_page(evaluation), _csv_rows(evaluation), evaluation.as_dict())


def _page(evaluation: Evaluation) -> list[Block]:
    """Return the overall measures, followed by each table that the evaluation has figures for."""
    if evaluation.forecast:
        return _backtest_page(evaluation, evaluation.forecast)
    page: list[Block] = [_overall_facts(evaluation)]
    by_output = evaluation.by_class or evaluation.by_target
    if len(by_output) > 1:
        page += _record_table(by_output)
    if 0 < len(evaluation.labels) <= MAX_CONFUSION_CLASSES:
        page.append(_confusion_table(evaluation))
    if evaluation.importance is not None:
        page += _record_table(evaluation.importance)
        page.append(
            f"The increase in {evaluation.importance_metric} when a column is shuffled, on "
            f"{counted(evaluation.importance_rows, 'row')}."
        )
    return page


def _overall_facts(evaluation: Evaluation) -> Facts:
    """Return a line for the data, for each overall measure and for each check."""
    rows = counted(evaluation.rows, "weighted row" if evaluation.weighted else "row")
    facts = [("Data", f"{rows} of {evaluation.file}")]
    for name, value in evaluation.metrics.items():
        text = format_number(value, 4)
        if name == "f1" and evaluation.positive:
            text += f" for {quoted(evaluation.positive)}"
        facts.append((measure_name(name), text))
    return Facts([*facts, *_check_facts(evaluation)])


def describe_check(check: MetricCheck) -> str:
    """Describe the outcome of a limit, with the reason if its figure is undefined."""
    outcome = describe_limit(check, is_lower_limit=check.least)
    return f"{outcome}, because {check.reason}" if check.reason else outcome


def _check_facts(evaluation: Evaluation) -> list[tuple[str, str]]:
    return [
        ("Passed" if check.passed else "FAILED", describe_check(check))
        for check in evaluation.checks
    ]


def _backtest_page(evaluation: Evaluation, backtest: BacktestSummary) -> list[Block]:
    """Return which origins were scored, each forecaster's errors, and those by step ahead."""
    data = f"{counted(evaluation.rows, 'origin')} of {evaluation.file}"
    if backtest.series > 1:
        data += f", in {backtest.series:,} series"
    origins = str(backtest.first_origin)
    if backtest.last_origin != backtest.first_origin:
        origins += f" to {backtest.last_origin}"
        if backtest.every > 1:
            origins += f", every {backtest.every:,} steps"
    if not backtest.in_sample_origins:
        verdict = "out-of-sample: the model has learnt none of the values that it forecast"
    else:
        verdict = (
            "in-sample" if backtest.in_sample_origins == evaluation.rows else "partly in-sample"
        )
        verdict += f": the model has learnt from times up to {backtest.learnt_until}"
    facts = [("Data", data), ("Origins", origins), ("Errors", verdict), *_check_facts(evaluation)]

    header = ["forecast", *backtest.errors]
    cells = [
        [by_metric[0].name, *(format_number(each.error, 4) for each in by_metric)]
        for by_metric in zip(*backtest.errors.values(), strict=True)
    ]
    page: list[Block] = [Facts(facts), Grid(header, cells, "<" + ">" * len(backtest.errors))]
    if backtest.horizon > 1:
        page.append(step_error_grid(backtest.errors[STEP_METRIC], STEP_METRIC))
    return page


def _confusion_table(evaluation: Evaluation) -> Grid:
    labels = evaluation.labels
    cells = [
        [label, *map(_count_cell, counts)]
        for label, counts in zip(labels, evaluation.confusion, strict=True)
    ]
    return Grid(["actual \\ predicted", *labels], cells, "<" + ">" * len(labels))


def _record_table(records: Sequence[SummaryRecord]) -> list[Block]:
    """Return a table with a row for each record, whose first field is a name and the rest numbers.

    A long table is cut short, and followed by a line that says so.
    """
    rows = [record.as_dict() for record in records[:MAX_ROWS_SHOWN]]
    name_column, *number_columns = rows[0]
    cells = []
    for row in rows:
        numbers = [
            _count_cell(row[column]) if column == "rows" else format_number(row[column], 4)
            for column in number_columns
        ]
        cells.append([row[name_column], *numbers])
    align = "<" + ">" * len(number_columns)
    blocks: list[Block] = [Grid([name_column, *number_columns], cells, align)]
    if len(records) > MAX_ROWS_SHOWN:
        blocks.append(f"{MAX_ROWS_SHOWN} of {len(records):,} are shown; --format csv has them all.")
    return blocks


def _count_cell(rows: float) -> str:
    """Format a number of rows, which can be fractional if the rows have weights."""
    return f"{rows:,}" if isinstance(rows, int) else format_number(rows, 4)


def _csv_rows(evaluation: Evaluation) -> list[Row]:
    """Return all figures in long form: a row for each, with its kind, name, measure and value."""
    overall = {"rows": evaluation.rows, **evaluation.metrics}
    figures = [("all", "", measure, value) for measure, value in overall.items()]
    records_by_kind: dict[str, Sequence[SummaryRecord]] = {
        "target": evaluation.by_target,
        "class": evaluation.by_class,
        "column": evaluation.importance or [],
    }
    for kind, records in records_by_kind.items():
        for record in records:
            # Each record has its name in the field that is called like its kind.
            measures = record.as_dict()
            name = measures.pop(kind)
            figures += [(kind, name, measure, value) for measure, value in measures.items()]
    for actual, counts in zip(evaluation.labels, evaluation.confusion, strict=True):
        for predicted, count in zip(evaluation.labels, counts, strict=True):
            figures.append(("confusion", actual, predicted, count))
    if evaluation.forecast:
        figures += _backtest_figures(evaluation.forecast)
    return [
        {"kind": kind, "name": name, "measure": measure, "value": value}
        for kind, name, measure, value in figures
    ]


def _backtest_figures(backtest: BacktestSummary) -> list[tuple[str, str, str, float | None]]:
    """Return a backtest's figures, each with its forecaster as kind and its step ahead as name."""
    figures: list[tuple[str, str, str, float | None]] = [
        ("all", "", "in_sample_origins", backtest.in_sample_origins)
    ]
    for metric, forecasters in backtest.errors.items():
        for each in forecasters:
            figures.append((each.name, "all", metric, each.error))
            steps = enumerate(each.by_step, start=1)
            figures += [(each.name, str(step), metric, error) for step, error in steps]
    return figures
