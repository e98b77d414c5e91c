"""Backward elimination: choosing the nodes that matter least, by the training rows alone.

A node's *saliency* is the rise in the penalised training loss if the node is removed and the other
weights are refitted. For node i that is `|weights[i]|^2 / inverse[i, i]`, where `inverse` is the
inverse of the matrix of the normal equations.
"""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.protocol import Engine

# Saliencies within this factor of the smallest are tied, and the first of them is picked. Rounding
# therefore does not decide which of two duplicate nodes goes.
TIE_FACTOR = 1 + 1e-9
# A node gets this saliency if rounding has left its diagonal entry of the inverse not positive.
UNKNOWN_SALIENCY = 1e300
# Small pruning steps rank up to this many nodes at once. They then share the work of computing the
# diagonal of the inverse, and one wide product for its columns.
MAX_PICKS_AHEAD = 128
# Ranking for later steps stops once a diagonal entry of the inverse has shrunk by this factor,
# because the subtractions that shrank it have cancelled as many digits.
MAX_SHRINKAGE = 100
# Columns of the inverse are fetched for this many more nodes than remain to be picked, since the
# ranking shifts after each pick.
SPARE_COLUMNS = 16


def rank_least_salient(engine: Engine, count: int) -> Ints:
    """Return the positions of the nodes to prune, starting with the node that matters least.

    Each pick is the node whose removal raises the penalised training loss least. After each pick,
    copies of the weights and of the inverse's diagonal get a rank-one update, as if that node were
    gone. Otherwise two near-duplicates, each cheap to lose while the other stays, would both go.

    Parameters
    ----------
    engine
        The solver of the model. It is not changed.
    count
        How many nodes one pruning step removes.

    Returns
    -------
    positions
        Positions in the normal equations. The first `count` are for this step. Further multiples
        of `count` may follow, which are the picks of the next steps.
    """
    # The weights get a row for each output, because updates run faster along long rows.
    weights = engine.W.T.copy()
    diagonal = engine.inverse_diagonal()
    min_diagonal = diagonal / MAX_SHRINKAGE
    steps_ahead = min(MAX_PICKS_AHEAD, len(diagonal) - 1) // count
    max_picks = max(1, steps_ahead) * count

    picked = np.zeros(max_picks, dtype=int)
    # Without the picked nodes, the inverse is the engine's inverse less `downdates @ downdates.T`.
    downdates = np.zeros((len(diagonal), max_picks), order="F")
    # These columns of the inverse each come with the number of picks that they already allow for.
    fetched_columns: dict[int, tuple[Floats, int]] = {}
    for pick in range(max_picks):
        starts_later_step = pick > 0 and pick % count == 0
        if starts_later_step and not (diagonal > min_diagonal).all():
            return picked[:pick]

        saliencies = _saliencies(weights, diagonal)
        saliencies[picked[:pick]] = np.inf
        position = int((saliencies <= TIE_FACTOR * saliencies.min()).argmax())
        picked[pick] = position
        if pick == max_picks - 1:
            break

        if position not in fetched_columns:
            likely_count = min(max_picks - pick, MAX_PICKS_AHEAD) + SPARE_COLUMNS
            likely_count = min(likely_count, len(diagonal) - pick)
            likely_picks = np.argsort(saliencies, kind="stable")[:likely_count].tolist()
            wanted = [position, *likely_picks]
            _fetch_inverse_columns(engine, wanted, downdates[:, :pick], fetched_columns)
        column, first_pick = fetched_columns.pop(position)
        column = column - downdates[:, first_pick:pick] @ downdates[position, first_pick:pick]
        pivot = column[position]
        if pivot > 0:
            weights -= weights[:, position, None] * (column / pivot)
            downdates[:, pick] = column / np.sqrt(pivot)
            diagonal -= downdates[:, pick] ** 2
        # A picked node's own entry falls to zero, which is no sign of lost digits.
        min_diagonal[position] = -np.inf
    return picked


def _saliencies(weights: Floats, inverse_diagonal: Floats) -> Floats:
    """Return how much the penalised loss would rise if each node alone were removed.

    That is the squared norm of the node's column of the (outputs, nodes) `weights`, divided by its
    diagonal entry in the inverse of the normal equations' matrix.
    """
    saliencies = np.full(len(inverse_diagonal), UNKNOWN_SALIENCY)
    squared_norms = np.einsum("ij,ij->j", weights, weights)
    np.divide(squared_norms, inverse_diagonal, out=saliencies, where=inverse_diagonal > 0)
    return saliencies


def _fetch_inverse_columns(
    engine: Engine, positions: list[int], downdates: Floats, cache: dict[int, tuple[Floats, int]]
) -> None:
    """Add to `cache` the columns at `positions` that it lacks, less the `downdates` so far.

    They are fetched together, since that takes only one pass over the engine's factors, and one
    over the downdates.
    """
    missing = [position for position in dict.fromkeys(positions) if position not in cache]
    columns = np.ascontiguousarray(engine.inverse_columns(np.array(missing)).T)
    columns -= downdates[missing] @ downdates.T
    pick_count = downdates.shape[1]
    for position, column in zip(missing, columns, strict=True):
        cache[position] = (column, pick_count)
