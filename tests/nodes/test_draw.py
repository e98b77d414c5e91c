"""What a seed means for the nodes."""

import numpy as np
import pytest
from support import every_step, experiment


@pytest.mark.parametrize("init", ["sparse", "normal", "uniform"])
def test_a_node_depends_on_the_seed_and_its_id_alone(init):
    def layer(schedule, seed=0, engine="ldl"):
        return every_step(experiment(schedule, seed=seed, model={"init": init, "engine": engine}))[
            -1
        ][1].layer

    whole, singly = layer([{"grow": 100}]), layer([{"grow": 1, "to": 100}], engine="direct")
    churned = layer([{"grow": 30}, {"prune": 29, "by": "random"}, {"grow": 35, "repeat": 2}])
    for other in (singly, churned):
        assert np.array_equal(other.weights, whole.weights[other.ids])
        assert np.array_equal(other.biases, whole.biases[other.ids])
    assert not np.allclose(layer([{"grow": 100}], seed=1).weights, whole.weights)
