"""The summary of a comparison, which runs one schedule on several engines."""

from typing import Any

from elmctl.summaries.common import ExperimentSummary
from elmctl.summaries.record import Real, SummaryRecord


class VariantSummary(SummaryRecord):
    """How one engine did in a comparison. The times are None if it failed.

    Attributes
    ----------
    name, status
        The engine's name, and "complete" or "failed".
    update_s, total_s
        The seconds in the engine alone and in whole steps. Each is summed over the schedule, and
        is the median of the repeats.
    update_spread_s, total_spread_s
        The standard deviations of those times, or None with a single repeat.
    update_speedup, total_speedup
        The reference engine's times divided by this engine's.
    steps_done
        The number of finished steps.
    nodes, val_error
        The size and the validation error of the selected model.
    max_disagreement
        The largest relative distance from the reference engine's predictions in any step.
    max_drift
        The largest backward error of the weights in any step.
    held_to_tolerance
        Whether the engine aims at the exact optimum, and so must agree with the reference.
    error
        The message of the engine's failure.
    flops
        The engine's floating-point operations by formula, or None if the folder does not record
        them.
    samples
        The seconds of each repeat, by the name of the time.
    """

    name: str
    status: str
    update_s: Real | None
    update_spread_s: Real | None
    update_speedup: Real | None
    total_s: Real | None
    total_spread_s: Real | None
    total_speedup: Real | None
    steps_done: int
    nodes: int | None
    val_error: Real | None
    max_disagreement: Real | None
    max_drift: Real | None
    held_to_tolerance: bool
    error: str | None
    flops: int | None
    samples: dict[str, list[Real]]

    def as_row(self) -> dict[str, Any]:
        """Return the variant's row of compare.csv, which has every field but `samples`."""
        return self.model_dump(exclude={"samples"})


class ComparisonSummary(ExperimentSummary):
    """The summary of `elmctl compare`.

    Attributes
    ----------
    reference
        The engine that the others are measured against.
    peak_nodes
        The largest number of nodes in any step.
    repeats
        The number of timed runs of each engine.
    tolerance
        The largest disagreement with the reference that passes.
    variants
        How each engine did.
    files
        The names of the files that belong to the folder.
    """

    reference: str
    peak_nodes: int
    repeats: int
    tolerance: Real | None
    variants: list[VariantSummary]
    files: list[str]
