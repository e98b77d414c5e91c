"""The limits that `evaluate --min` and `--max` set, each on one figure of an evaluation.

A figure is written `MEASURE` or `MEASURE:NAME`, as in `auc` or `recall:yes`. These are the columns
`measure` and `name` of the CSV output.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, nan

from elmctl.errors import InputError
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.model.fitted import FittedModel
from elmctl.summaries.evaluation import Evaluation, MetricCheck
from elmctl.text import listed, quoted, suggest_name

_CLASS_MEASURES = ("precision", "recall", "f1", "auc", "rows")
# Without a name, these two are the positive class's. They have no overall value.
_POSITIVE_CLASS_MEASURES = ("precision", "recall")
_IMPORTANCE_MEASURE = "increase"
_NO_PROBABILITIES = "the model has no probabilities"
# Why a measure can be undefined. `{}` stands for the class or the target.
_WHY_UNDEFINED = {
    "precision": "no row is predicted as {}",
    "recall": "no row belongs to {}",
    "f1": "no row belongs to {0} or is predicted as {0}",
    "auc": "it needs rows both of {} and of another class",
    "r2": "{} is constant",
    "log_loss": _NO_PROBABILITIES,
    "brier": _NO_PROBABILITIES,
}


@dataclass(frozen=True)
class MetricLimit:
    """A limit on one figure.

    Attributes
    ----------
    measure
        The measure, such as "recall".
    name
        The class, target, column or step ahead that it is of, or None for the overall figure.
    value, is_lower
        The limit, and whether it is a lower one from --min.
    """

    measure: str
    name: str | None
    value: float
    is_lower: bool

    def check(self, evaluation: Evaluation) -> MetricCheck:
        """Compare the figure with the limit. A figure that is undefined fails, with the reason."""
        measured = self._figure(evaluation)
        if measured is None:
            passed = False
        elif self.is_lower:
            passed = measured >= self.value
        else:
            passed = measured <= self.value
        check = MetricCheck(
            name=self.measure if self.name is None else f"{self.measure}:{self.name}",
            limit=self.value,
            least=self.is_lower,
            value=measured,
            passed=passed,
        )
        if measured is None:
            return check.model_copy(update={"reason": self._why_undefined(evaluation)})
        return check

    def _figure(self, evaluation: Evaluation) -> float | None:
        """Return the figure that the limit is on, or None if the rows leave it undefined."""
        overall = {"rows": evaluation.rows, **evaluation.metrics}
        if self.name is None and self.measure in overall:
            return overall[self.measure]
        if evaluation.forecast:
            assert self.name is not None
            model_errors = evaluation.forecast.errors[self.measure][0]
            return model_errors.by_step[int(self.name) - 1]
        records: dict[str | None, object]
        if self.measure == _IMPORTANCE_MEASURE:
            records = {record.column: record for record in evaluation.importance or ()}
        elif evaluation.by_class:
            records = {record.label: record for record in evaluation.by_class}
        else:
            records = {record.target: record for record in evaluation.by_target}
        figure: float | None = getattr(records[self._subject(evaluation)], self.measure)
        return figure

    def _subject(self, evaluation: Evaluation) -> str | None:
        """Return the name that was given, or else the positive class if there is one."""
        return evaluation.positive if self.name is None else self.name

    def _why_undefined(self, evaluation: Evaluation) -> str:
        """Return the reason why the figure has no value, as the end of a sentence."""
        if evaluation.forecast:
            return "no origin has a known value that many steps ahead"
        if (subject := self._subject(evaluation)) is not None:
            described = quoted(subject)
        else:
            described = "a known class" if evaluation.by_class else "every target"
        return _WHY_UNDEFINED[self.measure].format(described)


def parse_limit(flag: str, text: str, model: FittedModel, with_importance: bool) -> MetricLimit:
    """Parse a text such as "rmse=5" or "recall:yes=0.9" that follows --max or --min, the `flag`.

    The measure ends at the first colon and the value starts after the last equals sign, so a name
    may hold any character.

    Raises
    ------
    InputError
        Unless the value is a finite number, and an evaluation of `model` has that figure.
    """
    figure, _, number = text.rpartition("=")
    measure, colon, name = figure.partition(":")
    measure = measure.strip()
    value = _number_or_nan(number)
    overall = _overall_measures(model)
    named = _named_measures(model)
    place = f"{flag} {quoted(text)}"
    if measure == "cost" and measure not in overall:
        raise InputError(f"{place}: this model has no costs. Run its config with select.costs.")
    if not isfinite(value) or measure not in (*overall, *named):
        measures = dict.fromkeys([*overall, *named])
        raise InputError(
            f"{place}: write METRIC=VALUE or METRIC:NAME=VALUE, with one of "
            f"{listed(measures, len(measures))}."
        )
    if measure == _IMPORTANCE_MEASURE and not with_importance:
        raise InputError(f"{place}: {measure} is a column's importance. Add --importance.")
    is_lower = flag == "--min"
    if not colon and measure in overall:
        return MetricLimit(measure, None, value, is_lower)
    if measure not in named:
        raise InputError(f"{place}: {measure} has only an overall value. Write {measure}=VALUE.")
    kind, names = named[measure]
    if not colon:
        example = quoted(f"{measure}:{names[0]}={number.strip()}")
        raise InputError(f"{place}: say which {kind} is meant, as in {example}.")
    if name not in names:  # Spaces around a name count only if the model's name has them.
        name = name.strip()
    if name not in names:
        raise InputError(
            f"{place}: the model has no {kind} {quoted(name)}. {suggest_name(name, names)}"
        )
    return MetricLimit(measure, name, value, is_lower)


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return nan


def _overall_measures(model: FittedModel) -> tuple[str, ...]:
    """Return the measures that need no name."""
    has_positive_class = len(model.encoding.labels or ()) == 2
    of_positive_class = _POSITIVE_CLASS_MEASURES if has_positive_class else ()
    cost = ("cost",) if model.targets.has_costs else ()
    return (*model.targets.metric_names, *cost, *of_positive_class, "rows")


def _named_measures(model: FittedModel) -> dict[str, tuple[str, Sequence[str]]]:
    """Return, for each measure that takes a name, what kind of thing is named and all the names."""
    encoding = model.encoding
    metrics = model.targets.metric_names
    if isinstance(encoding, ForecastEncoding):
        steps = [str(step) for step in range(1, encoding.plan.horizon + 1)]
        return dict.fromkeys(metrics, ("step ahead", steps))
    named: dict[str, tuple[str, Sequence[str]]]
    if encoding.labels:
        named = dict.fromkeys(_CLASS_MEASURES, ("class", encoding.labels))
    else:
        named = dict.fromkeys(metrics, ("target", encoding.targets))
    named[_IMPORTANCE_MEASURE] = ("input column", [column.name for column in encoding.inputs])
    return named
