"""Outputs after a change of a few inputs, against computing them afresh."""

import numpy as np
import pytest
from support import every_step, experiment

from elmctl.nodes.changed_inputs import CachedNetwork
from elmctl.nodes.kinds import NODE_KINDS


@pytest.mark.parametrize("changed", [[1], [0, 2]])
def test_every_kind_of_node_gives_the_outputs_of_the_changed_rows(changed):
    schedule = [{"grow": 6, "activation": kind} for kind in NODE_KINDS]
    trial = experiment([*schedule, {"grow": 3, "retune": True}], target=["y", "z"])
    network = every_step(trial)[-1][1]
    inputs = trial.dataset.validation.inputs
    other = inputs.copy()
    other[:, changed] = inputs[::-1, changed]
    outputs = CachedNetwork(network, inputs).outputs_after(np.array(changed), other[:, changed])
    assert outputs == pytest.approx(network.outputs(other), abs=1e-9)
