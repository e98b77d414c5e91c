"""The figures that sum up a comparison of engines: times, speed-ups and the worst errors."""

from statistics import stdev

from elmctl.engines import ENGINES
from elmctl.studies.compare import Comparison, Variant
from elmctl.summaries.comparison import VariantSummary


def summarise_variant(variant: Variant, reference: Variant) -> VariantSummary:
    """Sum up the steps and timed repeats of one engine, with its speed-ups over `reference`."""
    selected = variant.selected
    return VariantSummary(
        name=variant.name,
        status="failed" if variant.failure else "complete",
        update_s=variant.median_seconds("update_s"),
        update_spread_s=_time_spread(variant, "update_s"),
        update_speedup=_speedup(variant, reference, "update_s"),
        total_s=variant.median_seconds("total_s"),
        total_spread_s=_time_spread(variant, "total_s"),
        total_speedup=_speedup(variant, reference, "total_s"),
        steps_done=len(variant.steps),
        nodes=selected.nodes if selected else None,
        val_error=selected.val_error if selected else None,
        max_disagreement=max(variant.disagreements, default=None),
        max_drift=max((step.drift for step in variant.steps), default=None),
        held_to_tolerance=ENGINES[variant.name].optimal,
        error=variant.failure,
        flops=round(variant.flops),
        samples=variant.seconds_by_repeat,
    )


def peak_nodes(comparison: Comparison) -> int:
    """Return the largest number of nodes that any engine reached, or 0 if none made a step."""
    sizes = (step.nodes for variant in comparison.variants for step in variant.steps)
    return max(sizes, default=0)


def _time_spread(variant: Variant, time_name: str) -> float | None:
    """Return the standard deviation of a time over the repeats, or None with fewer than two."""
    samples = variant.seconds_by_repeat.get(time_name, [])
    return stdev(samples) if len(samples) > 1 else None


def _speedup(variant: Variant, reference: Variant, time_name: str) -> float | None:
    """Return how many times faster `variant` was than `reference`, or None if one has no time."""
    seconds = variant.median_seconds(time_name)
    reference_seconds = reference.median_seconds(time_name)
    if not seconds or not reference_seconds:
        return None
    return reference_seconds / seconds
