"""Backward elimination: choosing the nodes that matter least. Only training rows have a say."""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.protocol import Engine

TIE = 1 + 1e-9  # of twins the first goes, whatever the rounding
LOST_TO_ROUNDING = 1e300  # the saliency where Q[i, i] is not positive
AHEAD = 128  # picks that small steps make at once, to share diag(Q) and a wide product
MOST_SHRINKAGE = 100  # of Q[i, i] while picking ahead: downdates cancel as many digits


def least_salient(engine: Engine, count: int) -> Ints:
    """Positions chosen one at a time, each raising the penalised loss least: |W[i]|^2 / Q[i, i].

    W and diag(Q) follow each pick by a rank-one update. Otherwise two near-twins, each cheap
    while the other stays, would both go. So picks past `count` are those of the next steps.
    """
    Wt, diagonal = engine.W.T.copy(), engine.inverse_diagonal()  # by output, for long rows
    most, floor = (
        max(count, min(AHEAD, len(diagonal) - 1) // count * count),
        diagonal / MOST_SHRINKAGE,
    )
    picked = np.zeros(most, dtype=int)
    downdates = np.zeros((len(diagonal), most), order="F")  # Q now = Q - downdates @ downdates.T
    columns: dict[int, Floats] = {}
    for number in range(most):
        if number and number % count == 0 and not (diagonal > floor).all():
            return picked[:number]
        saliency = np.full(len(diagonal), LOST_TO_ROUNDING)
        np.divide(np.einsum("ij,ij->j", Wt, Wt), diagonal, out=saliency, where=diagonal > 0)
        saliency[picked[:number]] = np.inf
        picked[number] = position = int((saliency <= TIE * saliency.min()).argmax())
        if number == most - 1:
            break
        if position not in columns:
            # Fetch the likely next picks with it, in one pass over the factors.
            wanted = min(most - number + 16, len(diagonal) - number)
            ranked = [position, *np.argsort(saliency, kind="stable")[:wanted].tolist()]
            likely = [p for p in dict.fromkeys(ranked) if p not in columns]
            fetched = np.ascontiguousarray(engine.inverse_columns(np.array(likely)).T)
            columns |= zip(likely, fetched, strict=True)
        column = columns.pop(position) - downdates[:, :number] @ downdates[position, :number]
        if (pivot := column[position]) > 0:
            Wt -= Wt[:, position, None] * (column / pivot)
            downdates[:, number] = column / np.sqrt(pivot)
            diagonal -= downdates[:, number] ** 2
        floor[position] = -np.inf
    return picked
