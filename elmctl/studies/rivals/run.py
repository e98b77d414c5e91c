"""Tuning a rival on an experiment's validation rows, and scoring the winner on its test rows."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from importlib import import_module
from operator import add
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from elmctl.arrays import Floats
from elmctl.errors import ElmctlError, InputError, NumericalError
from elmctl.extras import require_extra
from elmctl.metrics.protocol import Metric
from elmctl.rows.blas_threads import single_threaded_blas
from elmctl.rows.losses import Losses, Score, sum_losses
from elmctl.rows.rowset import Rows
from elmctl.studies.experiment import Experiment
from elmctl.studies.rivals.catalogue import RIVALS
from elmctl.studies.rivals.grid import Settings, search_grid
from elmctl.studies.rivals.protocol import FitContext, Predictor, Rival
from elmctl.studies.rivals.splits import Examples, final_examples, split_count, validation_splits
from elmctl.text import quoted, suggest_name
from elmctl.validation.scores import score_single_model


@dataclass(frozen=True)
class RivalResult:
    """How a tuned rival did on the rows of one experiment.

    Attributes
    ----------
    val_error
        The validation error of the winning settings, in the experiment's metric.
    test_error
        Their error on the test rows, or None if the experiment has none.
    total_s
        The seconds that tuning and fitting took.
    chosen
        The winning settings, such as "gamma=0.25, C=16".
    """

    val_error: float
    test_error: float | None
    total_s: float
    chosen: str


def require_rivals() -> None:
    """Raise a `MissingExtra` that says how to install scikit-learn, if that is not installed."""
    require_extra("scikit-learn", "sklearn", "sweep --rivals")


def run_rival(name: str, experiment: Experiment) -> RivalResult:
    """Tune a rival on an experiment's validation rows or folds, and score it on the test rows.

    The work is done on one thread, and the same experiment always gives the same errors.

    Parameters
    ----------
    name
        A key of `RIVALS`. The caller should first ask that rival for an `obstacle`.
    experiment
        It supplies the encoded rows, their split, the metric and the seed.

    Raises
    ------
    ElmctlError
        If there is no such rival, if scikit-learn is missing, or if the method fails on these rows.
    """
    if name not in RIVALS:
        raise InputError(f"there is no rival {quoted(name)}. {suggest_name(name, RIVALS)}")
    require_rivals()
    try:
        with _quietly_on_one_thread():
            return _tune_and_test(RIVALS[name], experiment)
    except ElmctlError:
        raise
    except MemoryError as error:
        raise ElmctlError(
            f"the rival {name} ran out of memory. Set compute.memory_limit, or leave it out."
        ) from error
    except (ValueError, ArithmeticError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise NumericalError(
            f"the rival {name} failed: {reason}. Look for a stray huge value in the data with "
            "`elmctl inspect`."
        ) from error


@contextmanager
def _quietly_on_one_thread() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread, and hide the warnings that poor settings bring about."""
    # Only a loaded OpenMP can be limited. Loading the methods here also keeps that out of the time.
    for module in ("ensemble", "kernel_ridge", "linear_model", "svm"):
        import_module(f"sklearn.{module}")
    with (
        single_threaded_blas(),
        threadpool_limits(1, user_api="openmp"),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


def _tune_and_test(rival: Rival, experiment: Experiment) -> RivalResult:
    dataset = experiment.dataset
    started = perf_counter()
    settings, score = _tune(rival, experiment)
    chosen = ", ".join(f"{name}={value:g}" for name, value in settings.items())
    if dataset.test is None:
        return RivalResult(score.error, None, perf_counter() - started, chosen)
    [model] = _fit(rival, final_examples(experiment), [settings], _new_context(experiment))
    total_s = perf_counter() - started
    losses = _losses(model, dataset.test, dataset.test_scoring)
    test_error = score_single_model([losses], dataset.test_scoring).error
    return RivalResult(score.error, test_error, total_s, chosen)


def _tune(rival: Rival, experiment: Experiment) -> tuple[Settings, Score]:
    """Return the settings with the least validation error of those tried, and their score."""
    metric = experiment.dataset.scoring
    contexts = [_new_context(experiment) for _ in range(split_count(experiment))]

    def score(candidates: list[Settings]) -> list[Score]:
        losses_by_split = []
        for (examples, rows), context in zip(validation_splits(experiment), contexts, strict=True):
            models = _fit(rival, examples, candidates, context)
            losses_by_split.append([_losses(model, rows, metric) for model in models])
        return [score_single_model(folds, metric) for folds in zip(*losses_by_split, strict=True)]

    return search_grid(rival.axes(experiment.dataset.task), score)


def _new_context(experiment: Experiment) -> FitContext:
    needs_probabilities = not experiment.dataset.scoring.is_rate
    return FitContext(experiment.config.seed, needs_probabilities)


def _fit(
    rival: Rival, examples: Examples, candidates: list[Settings], context: FitContext
) -> Iterator[Predictor]:
    """Yield a model for each candidate, whose outputs are in the units of the examples' targets.

    The rival itself sees numeric targets standardised, so that one grid suits targets of any unit.
    """
    means = examples.target_means
    if not examples.targets_vary:
        for _ in candidates:
            yield lambda inputs: np.tile(means, (len(inputs), 1))
    elif examples.has_classes:
        yield from rival.fit(examples, candidates, context)
    else:
        centred = examples.targets - means
        deviations = np.sqrt(np.average(np.square(centred), axis=0, weights=examples.weights))
        standardised = replace(examples, targets=centred / np.where(deviations, deviations, 1.0))

        def predict(model: Predictor, inputs: Floats) -> Floats:
            return means + deviations * model(inputs)

        for model in rival.fit(standardised, candidates, context):
            yield partial(predict, model)


def _losses(model: Predictor, rows: Rows, metric: Metric) -> Losses:
    """Sum a model's losses over some rows, which are read in blocks."""
    blocks = (rows[span] for span in rows.spans())
    # The new axis is that of the models, of which there is only one here.
    return reduce(add, (sum_losses(model(each.inputs)[:, None], each, metric) for each in blocks))
