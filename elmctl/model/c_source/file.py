"""The whole C file of a model, and how far single precision takes it from `predict`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from elmctl import __version__
from elmctl.data.encoding import CategoricalInput, DateInput
from elmctl.errors import InputError
from elmctl.model.background import ColumnPlaces
from elmctl.model.c_source import answers
from elmctl.model.c_source.inputs import encode_function
from elmctl.model.c_source.nodes import network_functions, outputs_in_single_precision
from elmctl.model.c_source.writer import CWriter, name_in_comment
from elmctl.model.fitted import FittedModel
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.targets.classes import ClassTargets
from elmctl.targets.regression import RegressionTargets
from elmctl.text import counted

# Single precision is tried on this many rows, which are mixed from the background's cells.
TRIAL_ROWS = 500


class CSource(NamedTuple):
    """The text of a C file, and the bytes that its constants take on a 64-bit machine."""

    text: str
    constant_bytes: int


def to_c(model: FittedModel, is_single: bool) -> CSource:
    """Return the model as C99 source. With `is_single`, its nodes compute in `float`.

    Raises
    ------
    InputError
        If C cannot hold a label, or the chosen precision cannot hold a weight or a node.
    """
    if is_single and "hardlim" in set(model.network.layer.activations):
        # Many real rows lie exactly on the jump of a sparse node, so this is no rare accident.
        raise InputError(
            "in single precision, rounding would decide on which side of a hardlim node's jump a "
            "row lies. Leave out --precision single."
        )
    writer = CWriter(is_single)
    targets = model.targets
    functions = [encode_function(writer, model.encoding)]
    functions += network_functions(writer, model.network.as_stored().without_gains())
    if isinstance(targets, ClassTargets):
        functions += answers.class_functions(writer, targets)
        prototypes = [answers.PREDICT, answers.CLASSIFY, "extern const char *const model_classes[]"]
    else:
        assert isinstance(targets, RegressionTargets)
        functions += answers.regression_functions(writer, targets)
        prototypes = [answers.PREDICT, *([answers.INTERVAL] if targets.intervals else [])]
    comment = "\n".join(f" * {line}".rstrip() for line in _describe(model, is_single))
    parts = [
        f"/*\n{comment}\n */",
        "#include <math.h>\n#include <string.h>",
        "\n".join(f"{prototype};" for prototype in prototypes),
        f"typedef {'float' if is_single else 'double'} real;\n"
        f"enum {{ INPUTS = {model.encoding.width}, OUTPUTS = {model.encoding.outputs} }};",
        *writer.declarations,
        *functions,
    ]
    return CSource("\n\n".join(parts) + "\n", writer.constant_bytes)


def _describe(model: FittedModel, is_single: bool) -> Iterator[str]:
    """Yield the lines of the opening comment, which says what to pass and what comes back."""
    encoding = model.encoding
    nodes = counted(len(model.network.layer), "hidden node")
    precision = "single" if is_single else "double"
    yield f"A model of {nodes} in {precision} precision, written by elmctl {__version__}."
    yield "It is C99, allocates nothing and keeps no state. Link with -lm, and avoid -ffast-math."
    yield ""
    yield "Call model_predict(numbers, labels, out) with the cells of a row. A missing cell is NAN"
    yield 'or "". Labels are in UTF-8, without padding. An array that has no cells may be NULL.'
    yield ""
    numbers = [column for column in encoding.inputs if not isinstance(column, CategoricalInput)]
    for position, column in enumerate(numbers):
        unit = ""
        if isinstance(column, DateInput):
            unit = ", in seconds since 1970, with the training file's time read as UTC"
        elif multiplier := (encoding.multipliers or {}).get(column.name):
            unit = f", counted in {name_in_comment(multiplier)}"
        yield f"  numbers[{position}]  {name_in_comment(column.name)}{unit}"
    labels = [column for column in encoding.inputs if isinstance(column, CategoricalInput)]
    for position, label_column in enumerate(labels):
        yield f"  labels[{position}]   {name_in_comment(label_column.name)}"
    yield ""
    targets = model.targets
    quantity = "the prediction of"
    if targets.task == "classification":
        quantity = "the probability of" if targets.is_calibrated else "the raw score of"
    for position, name in enumerate(targets.output_names):
        yield f"  out[{position}]      {quantity} {name_in_comment(name)}"
    if targets.task == "classification":
        yield ""
        yield "model_classify does the same, and returns the class that `elmctl predict` names, as"
        yield "a position in out and in model_classes. That need not be the most probable class."
    elif targets.is_calibrated:
        yield ""
        yield "model_interval fills low and high with bounds for a share `coverage` of new rows."


def single_precision_gaps(model: FittedModel) -> dict[str, float] | None:
    """Return how far single precision moves each prediction or probability, at most.

    The arithmetic of the C file is imitated on rows that are mixed from the model's background. The
    result is None for a model without one.
    """
    if model.background is None:
        return None
    encoding = model.encoding
    random = seeded_generator(0, RandomStream.SHUFFLING)
    source_rows = random.integers(len(model.background), size=(TRIAL_ROWS, len(encoding.inputs)))
    inputs = ColumnPlaces(encoding).mix(model.background, source_rows).network_inputs(encoding)
    network = model.network.as_stored().without_gains()
    exact = model.targets.explained_values(network.outputs(inputs))
    single = model.targets.explained_values(outputs_in_single_precision(network, inputs))
    gaps = np.abs(single - exact).max(axis=0)
    return dict(zip(model.targets.output_names, gaps.tolist(), strict=True))
