"""What `validate` prints."""

from elmctl.display.blocks import Block, Facts, Grid
from elmctl.display.pages.forecast import describe_forecast
from elmctl.display.result import Result
from elmctl.display.wording import describe_data, describe_task
from elmctl.forecasting.dataset import ForecastDataset
from elmctl.results.summary import compute_summary, data_summary
from elmctl.schedule.plan import SchedulePlan
from elmctl.studies.experiment import Experiment
from elmctl.text import counted, format_bytes


def plan_result(experiment: Experiment) -> Result:
    """Return the output of `elmctl validate`: what a run would do, and the memory it would need."""
    plan = experiment.plan
    page: list[Block] = [
        _schedule_table(plan),
        _plan_facts(experiment),
        "The config and its data are valid.",
    ]
    entry_rows = [{"entry": index, **vars(entry)} for index, entry in enumerate(plan.entries)]
    document = {
        "valid": True,
        **data_summary(experiment).as_dict(),
        "steps": plan.steps,
        "peak_nodes": plan.peak_nodes,
        "memory_bytes": experiment.memory.total_bytes,
        "memory_limit_bytes": experiment.memory.limit,
        "compute": compute_summary(experiment).as_dict(),
        "schedule": entry_rows,
    }
    return Result(page, entry_rows, document)


def _schedule_table(plan: SchedulePlan) -> Grid:
    """Return a table of the schedule's entries, with their steps and the model's size after each.

    The size is a range, such as "20 to 100", where early stopping leaves it open.
    """
    rows = []
    for index, entry in enumerate(plan.entries):
        nodes_after = f"{entry.fewest_nodes:,}"
        if entry.most_nodes != entry.fewest_nodes:
            nodes_after += f" to {entry.most_nodes:,}"
        rows.append([str(index), entry.action, f"{entry.steps:,}", nodes_after])
    return Grid(["entry", "action", "steps", "nodes after"], rows, "><>>")


def _plan_facts(experiment: Experiment) -> Facts:
    """Return a line each on the data, the task, the size of the schedule and the memory needed."""
    plan = experiment.plan
    dataset = experiment.dataset
    memory = experiment.memory
    data = data_summary(experiment)
    facts = [("Data", describe_data(data)), ("Task", f"{describe_task(data)}, by {data.metric}")]
    if isinstance(dataset, ForecastDataset):
        layout = dataset.encoding.layout
        lag_plan = dataset.encoding.plan
        forecast = describe_forecast(
            lag_plan.horizon,
            str(layout.grid.step),
            len(dataset.histories),
            lag_plan.seasons,
            layout.known,
        )
        facts.append(("Forecast", forecast))
    schedule = f"at most {counted(plan.steps, 'step')} and {counted(plan.peak_nodes, 'node')}"
    memory_use = (
        f"up to {format_bytes(memory.total_bytes)} of arrays, "
        f"of a limit of {format_bytes(memory.limit)}"
    )
    if memory.is_chunked:
        memory_use += ", with the rows in chunks"
    return Facts([*facts, ("Schedule", schedule), ("Memory", memory_use)])
