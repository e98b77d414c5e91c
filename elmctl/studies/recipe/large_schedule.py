"""The recipe's schedule for a table with enough rows to choose its own mix of nodes.

Each kind of node gets its own ridge, and a kind grows only for as long as validation gains by it.
On a small table such choices would follow the noise of validation.
"""

from elmctl.config.schema import Validation
from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.actions.tune import Tune
from elmctl.studies.recipe.schedule import (
    LINEAR_SCALE,
    Stage,
    TableShape,
    fitted_nodes,
    linear_nodes,
)

LARGE_TABLE_ROWS = 5000
FIRST_SMOOTH_NODES = 300
TRAINED_NODES = 128
# A step keeps the best of more candidates. That is as accurate as keeping all, and the equations
# stay small, whose cost grows with the cube of their size.
BOXES_PER_STEP = 300
BOX_CANDIDATES = 1200
SMOOTH_NODES_PER_STEP = 200
SMOOTH_CANDIDATES = 400
MIN_BOX_STEPS = 2
MAX_BOX_STEPS = 3
MAX_SMOOTH_STEPS = 6
# A kind takes fewer steps where they are slow: steps times the rows of all fits stay within this.
MAX_STEPS_TIMES_ROWS = 600_000


def design_large_schedule(shape: TableShape, validation: Validation) -> tuple[Stage, ...]:
    """Return a schedule that grows each kind of node while it helps, and then prunes."""
    linear_remark, linear = linear_nodes(shape.inputs, LINEAR_SCALE)
    first_smooth = (Grow(grow=FIRST_SMOOTH_NODES), Tune(tune=("relevance",), rounds=1))
    stages = [
        Stage(f"{linear_remark} With retune, each kind of node has its own ridge.", (linear,)),
        Stage("Add smooth nodes, and learn which inputs matter.", first_smooth),
    ]
    if fitted := fitted_nodes(shape):
        stages.append(Stage("Add nodes that let the linear model's prediction curve.", (fitted,)))
    # In time order, trained nodes do not help on later rows, and each fold would train its own.
    if not validation.in_time_order:
        trained = Grow(grow=TRAINED_NODES, activation=("tanh", "relu"), init="trained")
        stages.append(
            Stage("Add nodes trained by gradient descent, which capture interactions.", (trained,))
        )

    fits = 1 + validation.folds if validation.method == "kfold" else 1
    affordable_steps = max(1, MAX_STEPS_TIMES_ROWS // (fits * shape.rows))
    boxes = Grow(
        grow=BOXES_PER_STEP,
        activation=("box",),
        candidates=BOX_CANDIDATES,
        repeat=min(MAX_BOX_STEPS, max(MIN_BOX_STEPS, affordable_steps)),
        min_gain="0.3%",
    )
    smooth = Grow(
        grow=SMOOTH_NODES_PER_STEP,
        candidates=SMOOTH_CANDIDATES,
        repeat=min(MAX_SMOOTH_STEPS, affordable_steps),
        min_gain="0.5%",
    )
    pruning = (Prune(prune="50%", to=100), Prune(prune="30%", to=10))
    stages += [
        Stage("Add box nodes, which capture thresholds, for as long as they help.", (boxes,)),
        Stage("Add more smooth nodes for as long as they help.", (smooth,)),
        Stage("Remove nodes step by step, so that smaller models are scored too.", pruning),
    ]
    return tuple(Stage(stage.remark, tuple(map(_retuned, stage.actions))) for stage in stages)


def _retuned(action: Action) -> Action:
    """Return a grow or prune entry with `retune: true`, and a tune entry as it is."""
    return action if isinstance(action, Tune) else action.model_copy(update={"retune": True})
