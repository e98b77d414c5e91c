"""Backward elimination: choosing the nodes that matter least. Only training rows have a say."""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.protocol import Engine


def least_salient(engine: Engine, count: int) -> Ints:
    """Positions chosen one at a time, each raising the penalised loss least: |W[i]|^2 / Q[i, i].

    W and diag(Q) follow each pick by a rank-one update. Otherwise two near-twins, each cheap
    while the other stays, would both go.
    """
    W, diagonal = np.array(engine.W), engine.inverse_diagonal()
    picked: list[int] = []
    downdates = np.zeros((len(W), count), order="F")  # Q now = Q - downdates @ downdates.T
    columns: dict[int, Floats] = {}
    for number in range(count):
        saliency = np.einsum("ij,ij->i", W, W) / diagonal
        saliency[~(diagonal > 0)] = np.finfo(np.float64).max  # lost to rounding
        saliency[picked] = np.inf
        picked.append(position := int(saliency.argmin()))
        if number == count - 1:
            break
        if position not in columns:
            # Fetch the likely next picks with it, in one pass over the factors.
            likely = [
                p
                for p in np.argsort(saliency, kind="stable")[: 2 * (count - number)].tolist()
                if p not in columns
            ]
            columns |= zip(likely, engine.inverse_columns(np.array(likely)).T, strict=True)
        column = columns[position] - downdates[:, :number] @ downdates[position, :number]
        if column[position] > 0:
            W -= np.outer(column / column[position], W[position])
            downdates[:, number] = column / np.sqrt(column[position])
            diagonal -= downdates[:, number] ** 2
    return np.array(picked)
