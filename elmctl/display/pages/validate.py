"""What `validate` prints."""

from elmctl.display.blocks import Facts, Grid
from elmctl.display.result import Result
from elmctl.display.wording import describe_data
from elmctl.results.summary import compute_summary, data_summary
from elmctl.studies.experiment import Experiment
from elmctl.text import counted, format_bytes, listed


def plan_result(experiment: Experiment) -> Result:
    plan, memory, dataset = experiment.plan, experiment.memory, experiment.dataset
    rows = [{"entry": index, **vars(stage)} for index, stage in enumerate(plan.entries)]
    cells = [
        [
            str(index),
            stage.action,
            f"{stage.steps:,}",
            " to ".join(f"{n:,}" for n in dict.fromkeys([stage.fewest_nodes, stage.most_nodes])),
        ]
        for index, stage in enumerate(plan.entries)
    ]
    limit = format_bytes(memory.limit)
    arrays = f"up to {format_bytes(memory.total_bytes)} of arrays, of a limit of {limit}"
    facts = [
        ("Data", describe_data(data_summary(experiment))),
        ("Task", f"{dataset.task} of {listed(dataset.encoding.targets)}, by {dataset.metric}"),
        (
            "Schedule",
            f"at most {counted(plan.steps, 'step')} and {counted(plan.peak_nodes, 'node')}",
        ),
        ("Memory", f"{arrays}, with the rows in chunks" if memory.is_chunked else arrays),
    ]
    document = {
        "valid": True,
        **data_summary(experiment).as_dict(),
        "steps": plan.steps,
        "peak_nodes": plan.peak_nodes,
        "memory_bytes": memory.total_bytes,
        "memory_limit_bytes": memory.limit,
        "compute": compute_summary(experiment).as_dict(),
        "schedule": rows,
    }
    grid = Grid(["entry", "action", "steps", "nodes after"], cells, "><>>")
    return Result([grid, Facts(facts), "The config and its data are valid."], rows, document)
