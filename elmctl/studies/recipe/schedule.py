"""The recipe's schedule, which is sized by the table's rows and columns."""

from dataclasses import dataclass
from typing import NamedTuple

from elmctl.schedule.actions.grow import INPUTS, Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.actions.tune import DEFAULT_RIDGES, Tune

SMALL_TABLE_ROWS = 2000
# This limits rows x nodes^2, the flops of one fit, to some ten seconds on two cores.
MAX_FIT_FLOPS = 4.5e11
MAX_BOXES = 600
MAX_LINEAR_NODES = 2000
LINEAR_SCALE = 0.3  # With this scale, one ridge suits the linear nodes and all others.
FITTED_NODES_PER_OUTPUT = 16
MAX_FITTED_NODES = 160
MAX_INPUTS_FOR_FITTED_NODES = 1000

# These size each of the two entries that grow random nodes in a forecast.
ORIGINS_PER_FORECAST_NODE = 16
MAX_FORECAST_NODES = 300
MAX_FITTED_FORECAST_NODES = 100
# With fewer origins, tuning would follow the noise of validation, so init's cautious ridge stays.
MIN_ORIGINS_TO_TUNE = 1000


@dataclass(frozen=True)
class TableShape:
    """The size of an encoded table. `rows` counts those that train or validate."""

    rows: int
    inputs: int
    outputs: int
    task: str


@dataclass(frozen=True)
class Stage:
    """Schedule entries that have one purpose, and the comment above them in a printed config."""

    remark: str
    actions: tuple[Action, ...]


class _NodeCounts(NamedTuple):
    first_smooth: int  # These are grown first, to learn which inputs matter.
    all_smooth: int
    boxes: int


def design_schedule(shape: TableShape, has_hold_out: bool, tunes_ridge: bool) -> tuple[Stage, ...]:
    """Return a schedule that grows several kinds of node under one ridge, and then prunes.

    Parameters
    ----------
    has_hold_out
        Whether one hold-out validates. It needs fewer fits than folds do, which buys more nodes.
    tunes_ridge
        False if the user has fixed the ridge.
    """
    counts = _node_counts(shape.rows, has_hold_out)
    tune_ridge = (Tune(tune=("ridge",)),) if tunes_ridge else ()
    linear_remark, linear = linear_nodes(shape.inputs, LINEAR_SCALE)
    stages = [Stage(linear_remark, (linear, *tune_ridge))]

    smooth: list[Action] = [
        Grow(grow=counts.first_smooth),
        Tune(tune=("relevance", "ridge") if tunes_ridge else ("relevance",), rounds=1),
    ]
    if counts.all_smooth > counts.first_smooth:
        smooth.append(Grow(grow=counts.all_smooth - counts.first_smooth))
    remark = "Add smooth nodes, learn which inputs matter, and redraw the nodes to favour those."
    stages.append(Stage(remark, tuple(smooth)))

    if fitted := fitted_nodes(shape):
        stages.append(Stage("Add nodes that let the linear model's prediction curve.", (fitted,)))

    boxes = Grow(grow=counts.boxes // 2, repeat=2, activation=("box",))
    stages.append(
        Stage(
            "Add box nodes, which capture thresholds as a decision tree does.", (boxes, *tune_ridge)
        )
    )
    pruning = (Prune(prune="50%", to=100), *tune_ridge, Prune(prune="30%", to=10), *tune_ridge)
    stages.append(
        Stage("Remove nodes step by step, so that smaller models are scored too.", pruning)
    )
    return tuple(stages)


def design_forecast_schedule(
    shape: TableShape, ridge: float, tunes_ridge: bool
) -> tuple[Stage, ...]:
    """Return a schedule that fits a linear model of the lags, bends it, and then prunes it.

    Parameters
    ----------
    ridge
        The ridge that suits the linear model, around which others are tried.
    tunes_ridge
        False if the user has fixed the ridge.
    """
    is_long = shape.rows >= MIN_ORIGINS_TO_TUNE
    # Under one ridge, a smaller scale holds these nodes back more than the linear ones.
    scale = 0.7 if is_long else 0.3
    count = min(MAX_FORECAST_NODES, max(10, shape.rows // ORIGINS_PER_FORECAST_NODE // 10 * 10))
    linear_remark, linear = linear_nodes(shape.inputs, 1.0)
    relu = Grow(grow=count, activation=("relu",), weight_scale=scale)
    bends = [relu.model_copy(update={"init": init}) for init in ("sparse", "normal")]
    if shape.inputs <= min(shape.rows, MAX_INPUTS_FOR_FITTED_NODES):
        fitted = {"grow": min(count, MAX_FITTED_FORECAST_NODES), "init": "fitted"}
        bends.append(relu.model_copy(update=fitted))
    tune_ridge: tuple[Action, ...] = ()
    if tunes_ridge and is_long:
        ridges = tuple(each for each in DEFAULT_RIDGES if ridge / 20 < each < 200 * ridge)
        tune_ridge = (Tune(tune=("ridge",), ridges=ridges),)
    boxes = Grow(grow=2 * count // 3, activation=("box",), box_height=scale)
    return (
        Stage(linear_remark, (linear,)),
        Stage("Add nodes that let the linear model's prediction curve.", tuple(bends)),
        Stage(
            "Add box nodes, which capture thresholds as a decision tree does.", (boxes, *tune_ridge)
        ),
        Stage(
            "Remove nodes step by step, so that smaller models are scored too.",
            (Prune(prune="40%", to=5),),
        ),
    )


def _node_counts(rows: int, has_hold_out: bool) -> _NodeCounts:
    """Return how many smooth nodes and boxes to grow: more for more rows, within a cost limit."""
    if rows < SMALL_TABLE_ROWS:
        return _NodeCounts(
            first_smooth=200,
            all_smooth=_whole_hundreds(rows, 200, 300),
            boxes=_whole_hundreds(0.75 * rows, 200, 500),
        )
    if has_hold_out:
        useful = _whole_hundreds(0.3 * rows, 1200, 3000)
    else:
        useful = _whole_hundreds(rows / 6, 800, 1600)
    affordable = (MAX_FIT_FLOPS / rows) ** 0.5
    nodes = _whole_hundreds(affordable, 1000, useful)
    boxes = min(MAX_BOXES, nodes // 2)
    return _NodeCounts(first_smooth=300, all_smooth=nodes - boxes, boxes=boxes)


def _whole_hundreds(nodes: float, minimum: int, maximum: int) -> int:
    """Round a node count down to whole hundreds, and clip it. If they clash, the maximum wins."""
    return min(maximum, max(minimum, int(nodes) // 100 * 100))


def linear_nodes(inputs: int, weight_scale: float) -> tuple[str, Grow]:
    """Return a remark and the entry that grows a linear model, in which all inputs count alike.

    There is one node for each input. A very wide table gets fewer, which are random projections of
    all its inputs, scaled so that each input is penalised as much as with a node of its own.
    """
    if inputs <= MAX_LINEAR_NODES:
        entry = Grow(
            grow=INPUTS, activation=("linear",), init="identity", weight_scale=weight_scale
        )
        return "A linear model.", entry
    scale = weight_scale * (inputs / MAX_LINEAR_NODES) ** 0.5
    short_scale = float(f"{scale:.3g}")  # Three digits read better in the printed config.
    entry = Grow(
        grow=MAX_LINEAR_NODES, activation=("linear",), init="normal", weight_scale=short_scale
    )
    return "A linear model, fitted to random combinations of the many inputs.", entry


def fitted_nodes(shape: TableShape) -> Grow | None:
    """Return the entry that grows sigmoids along a linear fit of each output, if the table allows.

    The two outputs of a two-class problem mirror each other, so they count as one.
    """
    # In a wide table a linear fit runs through the training rows, and its nodes would be overrated.
    if shape.inputs > min(shape.rows, MAX_INPUTS_FOR_FITTED_NODES):
        return None
    has_two_classes = shape.task == "classification" and shape.outputs == 2
    directions = 1 if has_two_classes else shape.outputs
    nodes = min(MAX_FITTED_NODES, FITTED_NODES_PER_OUTPUT * directions)
    return Grow(grow=nodes, activation=("sigmoid",), init="fitted", weight_scale=3)
