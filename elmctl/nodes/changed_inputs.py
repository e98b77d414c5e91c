"""A network's outputs after a few inputs have changed, without going through the others.

Most nodes apply an activation to a sum with a term for each input. Those sums are kept, and a
change replaces only the terms of the changed inputs.
"""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.nodes.kinds.box import UNUSED_INPUT
from elmctl.nodes.kinds.protocol import NodeKind, NodeParameters
from elmctl.nodes.network import Network
from elmctl.nodes.warp import Warp


class CachedNetwork:
    """A network with what it has computed for some (rows, inputs), so that changes are cheap.

    Attributes
    ----------
    outputs
        (rows, outputs) The network's outputs for the unchanged inputs.
    """

    def __init__(self, network: Network, inputs: Floats) -> None:
        network = network.without_gains()
        self.outputs = network.outputs(inputs)
        self._kinds = [
            _CachedKind(
                kind, network.layer.parameters(nodes), network.output_weights[nodes], inputs
            )
            for kind, nodes in network.layer.by_kind()
        ]

    def outputs_after(self, changed: Ints, values: Floats) -> Floats:
        """Return the outputs if the inputs `changed` take these (rows, changed) values."""
        return self.outputs + sum(kind.output_change(changed, values) for kind in self._kinds)


class _CachedKind:
    """The nodes of one kind, with their (nodes, rows) outputs and the sums that those come from."""

    def __init__(
        self, kind: NodeKind, nodes: NodeParameters, output_weights: Floats, inputs: Floats
    ) -> None:
        self._kind = kind
        self._nodes = nodes
        self._output_weights = output_weights
        self._inputs = inputs
        tiles = kind.tiles(nodes, inputs)
        self._hidden = tiles.compute(slice(0, len(output_weights)), None)
        self._sums = tiles.product.sums() if tiles.product else None

    def output_change(self, changed: Ints, values: Floats) -> Floats | float:
        """Return the (rows, outputs) change of the outputs if some inputs take other values."""
        nodes = self._nodes
        has_condition = np.isin(nodes.conditions["input"], changed).any(axis=1)
        readers = np.flatnonzero(has_condition | nodes.weights[:, changed].any(axis=1))
        if len(readers) == 0:
            return 0.0
        if self._sums is None:
            hidden = self._recompute(readers, changed, values)
        else:
            hidden = self._replace_terms(readers, changed, values)
        hidden -= self._hidden[readers]
        return hidden.T @ self._output_weights[readers]

    def _replace_terms(self, readers: Ints, changed: Ints, values: Floats) -> Floats:
        """Return these nodes' (nodes, rows) outputs, from their sums with some terms replaced."""
        nodes = _restricted(self._nodes, readers, changed)
        before = self._kind.tiles(nodes, self._inputs[:, changed]).product
        after = self._kind.tiles(nodes, values).product
        assert before and after and self._sums is not None
        sums = self._sums[readers]
        sums += after.coefficients @ (after.features - before.features).T
        with np.errstate(over="ignore"):
            after.activate(sums)
        return sums

    def _recompute(self, readers: Ints, changed: Ints, values: Floats) -> Floats:
        """Return these nodes' (nodes, rows) outputs afresh, from just the inputs that they read."""
        tested = self._nodes.conditions["input"][readers]
        weighed = np.flatnonzero(self._nodes.weights[readers].any(axis=0))
        read = np.unique(np.concatenate([changed, weighed, tested[tested != UNUSED_INPUT]]))
        inputs = self._inputs[:, read]
        inputs[:, np.searchsorted(read, changed)] = values
        tiles = self._kind.tiles(_restricted(self._nodes, readers, read), inputs)
        return tiles.compute(slice(0, len(readers)), None)


def _restricted(nodes: NodeParameters, positions: Ints, inputs: Ints) -> NodeParameters:
    """Return the parameters of some nodes for a table of only these inputs.

    If the nodes have conditions, the inputs must be ascending and include all that are tested.
    """
    conditions = nodes.conditions[positions]
    is_used = conditions["input"] != UNUSED_INPUT
    conditions["input"][is_used] = np.searchsorted(inputs, conditions["input"][is_used])
    warp = nodes.warp and Warp(nodes.warp.values[inputs], nodes.warp.ranks[inputs])
    cells = np.ix_(positions, inputs)
    return NodeParameters(
        nodes.weights[cells], nodes.biases[positions], nodes.centres[cells], conditions, warp
    )
