"""What `compare` prints."""

from pathlib import Path

from elmctl.display.blocks import Block, Facts, Grid, format_number
from elmctl.display.result import Result
from elmctl.display.wording import describe_data, error_name, order_of_magnitude
from elmctl.files import format_path
from elmctl.results.serialise import Row
from elmctl.summaries.comparison import ComparisonSummary, VariantSummary
from elmctl.text import counted


def comparison_result(folder: Path, summary: ComparisonSummary, steps: list[Row]) -> Result:
    """Return the output of `elmctl compare`. The `steps` of all engines appear only in its JSON."""
    rows = [variant.as_row() for variant in summary.variants]
    document = summary.as_dict() | {"folder": str(folder), "steps": steps}
    return Result(comparison_page(folder, summary), rows, document)


def comparison_page(folder: Path, summary: ComparisonSummary) -> list[Block]:
    """Return a table with a row for each compared engine, and the facts that explain it."""
    header = [
        "variant",
        "Gflop",
        "engine s",
        "gain",
        "total s",
        "gain",
        f"val {error_name(summary.metric)}",
        "disagrees",
    ]
    table = Grid(header, [_variant_cells(variant) for variant in summary.variants], "<>>>>>>>")
    exemptions = [
        f"{variant.name} is not the optimum by design, and is not held to the tolerance."
        for variant in summary.variants
        if not variant.held_to_tolerance
    ]
    steps = counted(max(variant.steps_done for variant in summary.variants), "step")
    repeats = counted(summary.repeats, "run")
    reference = summary.reference
    facts = [
        ("Data", describe_data(summary)),
        ("Schedule", f"{steps}, up to {counted(summary.peak_nodes, 'node')}"),
        ("Times", f"median ± standard deviation of {repeats} after a warm-up"),
        ("Gflop", "billions of operations in the engine, by formula"),
        ("Gains", f"{reference}'s time over the variant's"),
        ("Disagrees", f"relative distance from {reference}'s predictions, at the worst step"),
        ("Results", format_path(folder)),
    ]
    return [table, *exemptions, Facts(facts)]


def _variant_cells(variant: VariantSummary) -> list[str]:
    """Return one engine's row in the table of a comparison."""
    return [
        variant.name,
        "-" if variant.flops is None else format_number(variant.flops / 1e9, 3),
        _time_cell(variant.update_s, variant.update_spread_s),
        _speedup_cell(variant.update_speedup),
        _time_cell(variant.total_s, variant.total_spread_s),
        _speedup_cell(variant.total_speedup),
        format_number(variant.val_error),
        order_of_magnitude(variant.max_disagreement),
    ]


def _time_cell(seconds: float | None, standard_deviation: float | None) -> str:
    """Format a time with its relative spread, as in "0.125 ± 4%". An engine without one failed."""
    if seconds is None:
        return "failed"
    text = f"{seconds:.3f}" if seconds >= 0.01 else f"{seconds:.4f}"
    if standard_deviation is not None:
        text += f" ±{standard_deviation / seconds:3.0%}"
    return text


def _speedup_cell(speedup: float | None) -> str:
    """Format a speed-up as in "2.35x" or "23.5x", or as a dash if there is none."""
    if speedup is None:
        return "-"
    return f"{speedup:.2f}x" if speedup < 10 else f"{speedup:.1f}x"
