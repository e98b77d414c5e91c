"""Proposing the weights of nodes with `init: trained`, by a short run of gradient descent.

A network with one hidden layer is trained on a sample of the training rows. Its hidden units then
become frozen nodes, and its output layer is thrown away. Such nodes find the directions along which
inputs interact, which random nodes hit only by luck.

The constants here and the order of the random draws are part of what a seed means.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.nodes.kinds.additive import RELU, SIGMOID, TANH
from elmctl.nodes.sample import Sample

# More nodes than this are trained as several networks.
MAX_NETWORK_NODES = 256
BATCH_ROWS = 256
# Training takes this many passes over the sample, within the limits on its steps.
PASSES = 150
MIN_STEPS = 200
MAX_STEPS = 3000
# A wide table takes fewer steps, so that steps times inputs stay within this number.
MAX_STEPS_TIMES_INPUTS = 120_000
# This is the learning rate at the start, from which it falls to 0 along a cosine.
LEARNING_RATE = 0.02
WEIGHT_DECAY = 0.03
# Adam's running means of the gradient and of its square keep these shares at each step.
MEAN_MEMORY = 0.9
SQUARE_MEMORY = 0.999
# While training, an input counts as at most this many standard deviations from its mean.
MAX_DEVIATIONS = 30.0


class _Trainable(NamedTuple):
    """An activation function that works in place, and its slope as a function of its output."""

    activate: Callable[[Floats], object]
    slope: Callable[[Floats], Floats | Bools]


TRAINABLE_ACTIVATIONS = {
    "tanh": _Trainable(TANH.activate, lambda outputs: 1 - outputs * outputs),
    "sigmoid": _Trainable(SIGMOID.activate, lambda outputs: outputs * (1 - outputs)),
    "relu": _Trainable(RELU.activate, lambda outputs: outputs > 0),
}


def untrainable_complaint(activations: Sequence[str]) -> str | None:
    """Return the rest of a sentence about `init` if an activation cannot be trained, or None."""
    for name in activations:
        if name not in TRAINABLE_ACTIVATIONS:
            remedy = "Set activation to tanh, relu or sigmoid."
            return f"is trained, but {name} nodes cannot be trained. {remedy}"
    return None


def train_nodes(
    sample: Sample, activations: Sequence[str], count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Train `count` hidden units, and return their (count, inputs) weights and their biases.

    The units take the `activations` in turn. The loss is the cross-entropy if the targets are
    classes, and otherwise the squared error.
    """
    means = sample.inputs.mean(axis=0)
    scales = _input_scales(sample.inputs)
    # The last column stays 1, which makes the bias one more weight.
    inputs = np.ones((len(sample.inputs), len(means) + 1))
    np.clip((sample.inputs - means) / scales, -MAX_DEVIATIONS, MAX_DEVIATIONS, out=inputs[:, :-1])
    targets = sample.targets
    has_classes = sample.has_classes
    if not has_classes:
        targets = sample.centred_targets()
        targets /= targets.std() or 1.0
    row_weights = sample.weights / (BATCH_ROWS * sample.weights.mean())

    row_count, width = inputs.shape
    hidden_layer = _Adam(random.standard_normal((count, width)) / np.sqrt(width))
    output_layer = _Adam(np.zeros((targets.shape[1], count)))
    intercepts = _Adam(np.zeros((targets.shape[1], 1)))
    units_by_activation = [
        (TRAINABLE_ACTIVATIONS[name], slice(turn, None, len(activations)))
        for turn, name in enumerate(activations[:count])
    ]
    step_count = _count_steps(row_count, width)
    for step in range(step_count):
        rows = random.integers(row_count, size=BATCH_ROWS)
        batch = inputs.take(rows, axis=0)
        hidden = hidden_layer.values @ batch.T
        with np.errstate(over="ignore"):
            for activation, units in units_by_activation:
                activation.activate(hidden[units])
        outputs = output_layer.values @ hidden + intercepts.values
        if has_classes:
            outputs = _softmax(outputs)

        errors = (outputs - targets[rows].T) * row_weights[rows]
        hidden_errors = np.dot(output_layer.values.T, errors)
        for activation, units in units_by_activation:
            hidden_errors[units] *= activation.slope(hidden[units])
        rate = LEARNING_RATE * (1 + np.cos(np.pi * step / step_count)) / 2
        hidden_layer.descend(hidden_errors @ batch, rate)
        output_layer.descend(errors @ hidden.T, rate)
        intercepts.descend(errors.sum(axis=1, keepdims=True), rate)

    input_weights = hidden_layer.values[:, :-1] / scales
    return input_weights, hidden_layer.values[:, -1] - input_weights @ means


def _input_scales(inputs: Floats) -> Floats:
    """Return what each input is divided by while training. That of a constant input is infinite.

    It is the standard deviation, but the range for an input with two values. A rare category would
    otherwise become a huge number, and the network would learn its few rows by heart.
    """
    lowest = inputs.min(axis=0)
    highest = inputs.max(axis=0)
    has_two_values = ((inputs == lowest) | (inputs == highest)).all(axis=0)
    scales = np.where(has_two_values, highest - lowest, inputs.std(axis=0))
    return np.where(scales > 0, scales, np.inf)


def _count_steps(row_count: int, input_count: int) -> int:
    """Return how many batches to train on: more for more rows, and fewer for very many inputs."""
    affordable = min(MAX_STEPS, MAX_STEPS_TIMES_INPUTS // input_count)
    return max(MIN_STEPS, min(affordable, PASSES * row_count // BATCH_ROWS))


def _softmax(scores: Floats) -> Floats:
    """Turn (classes, rows) scores into probabilities."""
    odds = np.exp(scores - scores.max(axis=0))
    return odds / odds.sum(axis=0)


class _Adam:
    """An array of parameters under Adam with decoupled weight decay (Loshchilov and Hutter)."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self._mean = np.zeros_like(values)
        self._square = np.zeros_like(values)
        self._steps = 0

    def descend(self, gradient: Floats, rate: float) -> None:
        """Take one step against the gradient, of about the size `rate` in each parameter."""
        self._steps += 1
        self._mean += (1 - MEAN_MEMORY) * (gradient - self._mean)
        self._square += (1 - SQUARE_MEMORY) * (gradient * gradient - self._square)
        # Both running means start at 0, which this makes up for.
        correction = (1 - SQUARE_MEMORY**self._steps) ** 0.5 / (1 - MEAN_MEMORY**self._steps)
        self.values *= 1 - rate * WEIGHT_DECAY
        self.values -= rate * correction * self._mean / (np.sqrt(self._square) + 1e-8)
