"""The public C functions, which turn the network's raw outputs into what `predict` answers."""

import numpy as np

from elmctl.metrics.target_mapping import MAX_LOGARITHM
from elmctl.model.c_source.writer import CWriter, function
from elmctl.targets.calibration import SHARE_FLOOR, Calibration
from elmctl.targets.classes import ClassTargets
from elmctl.targets.regression import RegressionTargets

_ROW = "const double *numbers, const char *const *labels"
PREDICT = f"void model_predict({_ROW}, double *out)"
CLASSIFY = f"int model_classify({_ROW}, double *out)"
INTERVAL = (
    f"int model_interval({_ROW},\n                   double coverage, double *low, double *high)"
)
_EACH_OUTPUT = "for (i = 0; i < OUTPUTS; i++)"


def regression_functions(writer: CWriter, targets: RegressionTargets) -> list[str]:
    """Return `model_predict`, and `model_interval` if the model has intervals."""
    mapping = targets.mapping
    count = len(targets.names)
    decoding = ["(void)target;"]
    if mapping.transform == "sqrt":
        decoding.append("value = value > 0 ? value * value : 0;")
    elif mapping.transform == "log":
        shifts = writer.doubles("log_shifts", np.broadcast_to(mapping.log_shifts, count))
        decoding.append(f"value = exp(fmin(value, {MAX_LOGARITHM})) - {shifts}[target];")
    for target, floor in enumerate(
        np.broadcast_to(mapping.floor_values, count) if mapping.floors else ()
    ):
        if np.isfinite(floor):
            decoding.append(f"if (target == {target}) value = fmax(value, {writer.double(floor)});")
    functions = [
        function(
            "Turn a raw output into its target's own units.",
            "static double decode(double value, int target)",
            [*decoding, "return value;"],
        ),
        function(
            "Predict each target.",
            PREDICT,
            [
                "int i;",
                "network(numbers, labels, out);",
                f"{_EACH_OUTPUT} out[i] = decode(out[i], i);",
            ],
        ),
    ]
    return [*functions, _interval_function(writer, targets)] if targets.intervals else functions


def _interval_function(writer: CWriter, targets: RegressionTargets) -> str:
    """Return `model_interval`, which does what `Intervals.half_widths` does for each target."""
    body = ["network(numbers, labels, low);"]
    for target, intervals in enumerate(targets.intervals):
        levels = writer.doubles(f"coverages_{target}", intervals.levels)
        multiples = writer.reals(f"multiples_{target}", intervals.multiples)
        knots = writer.reals(f"spread_knots_{target}", intervals.knots)
        spreads = writer.reals(f"spreads_{target}", intervals.spreads)
        spread = writer.call("interpolate", "(real)output", knots, spreads, len(intervals.knots))
        body += [
            "{",
            f"    double half_width, output = low[{target}];",
            "    int level = 0;",
            f"    while ({levels}[level] < coverage)",
            f"        if (++level == {len(intervals.levels)}) return 0;",
            f"    half_width = (double)({multiples}[level] * {spread});",
            f"    low[{target}] = decode(output - half_width, {target});",
            f"    high[{target}] = decode(output + half_width, {target});",
            "}",
        ]
    comment = "Bound each target. Return 0 if too few rows were held out for this coverage."
    return function(comment, INTERVAL, [*body, "return 1;"])


def class_functions(writer: CWriter, targets: ClassTargets) -> list[str]:
    """Return `model_classify` and `model_predict`, and declare the labels `model_classes`."""
    writer.texts("model_classes", targets.labels, is_public=True)
    functions = []
    by_score = f"{_EACH_OUTPUT} if (out[i] > out[best]) best = i;"
    body = ["int i, best = 0;", "network(numbers, labels, out);"]
    if targets.calibration is None:
        body.append(by_score)
    else:
        functions.append(_calibration_function(writer, targets.calibration))
        if targets.costs:
            costs = writer.doubles("costs", targets.costs)
            by_cost = f"if (out[i] * {costs}[i] > out[best] * {costs}[best]) best = i;"
            body += ["calibrate(out);", _EACH_OUTPUT, f"    {by_cost}"]
        else:
            body += [by_score, "calibrate(out);"]
    predict_body = ["(void)model_classify(numbers, labels, out);"]
    return [
        *functions,
        function("Fill out, and return the predicted class.", CLASSIFY, [*body, "return best;"]),
        function("Fill out with a number for each class.", PREDICT, predict_body),
    ]


def _calibration_function(writer: CWriter, calibration: Calibration) -> str:
    """Return `calibrate`, which does what `Calibration.probabilities` does."""
    offsets = writer.doubles("class_offsets", calibration.offsets)
    linear = writer.double(calibration.linear)
    logarithmic = writer.double(calibration.logarithmic)
    body = [
        "double level = -HUGE_VAL, largest = -HUGE_VAL, total = 0;",
        "int i, j;",
        "/* The parts of the scores above this level are the nearest shares that add up to 1. */",
        _EACH_OUTPUT + " {",
        "    double sum = 0, count = 0;",
        "    for (j = 0; j < OUTPUTS; j++)",
        "        if (scores[j] >= scores[i]) { sum += scores[j]; count += 1; }",
        "    level = fmax(level, (sum - 1) / count);",
        "}",
        _EACH_OUTPUT + " {",
        f"    double log_share = log(fmax(scores[i] - level, 0) + {SHARE_FLOOR});",
        f"    scores[i] = {linear} * scores[i] + {logarithmic} * log_share + {offsets}[i];",
        "    largest = fmax(largest, scores[i]);",
        "}",
        f"{_EACH_OUTPUT} total += scores[i] = exp(scores[i] - largest);",
        f"{_EACH_OUTPUT} scores[i] /= total;",
    ]
    comment = "Replace the scores of the classes by their probabilities."
    return function(comment, "static void calibrate(double *scores)", body)
