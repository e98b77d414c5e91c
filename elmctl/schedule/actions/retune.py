"""The search behind `retune: true`, which gives each kind of node the ridge that suits it.

Multiplying a node's output by a gain g has the effect of dividing its ridge by g^2. So the engines
keep their single ridge, and each kind of node gets a gain. Gains are powers of two, by which
floating-point numbers scale exactly. Sums over the rows can then be scaled in place, and still be
the very sums that a resumed run computes afresh.
"""

from elmctl.nodes.style import Gains
from elmctl.schedule.actions.changes import Retuning
from elmctl.schedule.records import TunedSettings
from elmctl.validation.trials import Trials

# A move must lower the validation cost by this share. Smaller gains are mostly noise.
MIN_IMPROVEMENT = 2e-4
# A kind's gain stays within this factor of 1, and so its ridge within its square of `model.ridge`.
MAX_GAIN = 2.0**16
# These factors on a gain raise the ridge 16 times, 256 times, and so on.
LEAP_FACTORS = (2.0**-2, 2.0**-4, 2.0**-6, 2.0**-8)
MAX_MOVES = 24
# The memory plan makes space for the trials of a search as for this many ridges.
RIDGES_OF_MEMORY = 32


def _search(trials: Trials) -> TunedSettings:
    """Double or halve one kind's gain at a time, or all gains, for as long as validation gains."""
    earlier_gains = dict(trials.styles[0].gains)
    search = trials.gain_search()
    gains = search.start
    cost = search.start_cost()
    groups = [[kind] for kind in gains] + [list(gains)]
    # A kind that has never been tuned may be far from its best ridge. Where the ridge is much too
    # small, the error hardly responds to it, so only a leap finds out.
    untuned = [kind for kind in gains if kind not in earlier_gains]
    leaps = [_scaled(gains, untuned, factor) for factor in LEAP_FACTORS]
    tried = [gains]
    for _ in range(MAX_MOVES):
        steps = [_scaled(gains, group, factor) for group in groups for factor in (0.5, 2.0)]
        moves = []
        for move in steps + leaps:
            if move not in tried and search.is_safe(move):
                moves.append(move)
            tried.append(move)
        costs = search.try_gains(moves) if moves else [cost]
        best = costs.index(min(costs))
        if not costs[best] < (1 - MIN_IMPROVEMENT) * cost:
            break
        gains = moves[best]
        cost = costs[best]
        search.move_to(best)
    # A kind that has been pruned away keeps its gain, in case it grows again.
    all_gains: Gains = tuple((earlier_gains | gains).items())
    return TunedSettings(trials.ridge, changes={"gains": all_gains}, kinds=tuple(gains))


def _scaled(gains: dict[str, float], kinds: list[str], factor: float) -> dict[str, float]:
    """Return the gains with those of these kinds multiplied by a factor, within their limits."""
    return gains | {kind: min(max(factor * gains[kind], 1 / MAX_GAIN), MAX_GAIN) for kind in kinds}


KIND_RETUNING = Retuning(_search, redraws=True, ridge_count=RIDGES_OF_MEMORY)
