"""What a finished run can say about its model's error on new rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.rows.losses import tally
from elmctl.schedule.records import Step
from elmctl.studies.experiment import Experiment
from elmctl.validation.expected_error import ExpectedError, Rule, Units, least, with_range
from elmctl.validation.predictions import HeldOutPredictions

LEAST_GAIN = 0.01  # over the baseline, as a share of its loss
# In standard errors: about the most that the luckiest of some dozens of models gains. A resample
# finds far more when it lacks the one stretch of time on which a trial blew up.
MOST_OPTIMISM = 2.5


@dataclass(frozen=True)
class Assessment:
    expected: ExpectedError
    beats_baseline: bool


def assess(
    experiment: Experiment, steps: Sequence[Step], selected: Step, held_out: HeldOutPredictions
) -> Assessment:
    metric, baseline = experiment.dataset.scoring, reduce(add, experiment.baseline_losses)
    units = experiment.units
    own = (
        selected.unit_losses()[0] if selected.packed_losses else _scored_again(experiment, held_out)
    )
    seen, standard_error = max(0.0, float(own.sum())), units.standard_error(own)
    if metric.rate or units.count == 1:  # the rows' own is then the larger, or the only one
        to_loss = 2 * selected.val_error if metric.root else 1.0
        standard_error = max(standard_error, to_loss * selected.val_se)

    if units.count == 1 and not standard_error:  # one row tells no more than its order of size
        standard_error = seen

    optimism = max(_optimisms(experiment, steps, selected, own, units), default=0.0)
    optimism = min(optimism, MOST_OPTIMISM * standard_error)
    if not all(step.packed_losses for step in steps):  # their choices cannot be made again
        optimism = max(optimism, standard_error)
    loss, naive = seen + optimism, baseline.scores(metric)[0].unit_losses
    if selected.optimistic:  # leave-one-out has been fair only up to the first choice of nodes
        fair = [s.unit_losses()[0] for s in steps if s.packed_losses and not s.optimistic]
        last_fair = fair[-1] if fair else naive
        loss = max(loss, float(last_fair.sum()))
        standard_error = max(standard_error, units.standard_error(last_fair))
    least_loss = seen - _gain_from_more_rows(experiment, selected, seen)
    margin = units.standard_error(own - naive) if units.count > 1 else standard_error
    return Assessment(
        with_range(least_loss, loss, standard_error, units.freedom(own), metric),
        beats_baseline=loss + margin < (1 - LEAST_GAIN) * float(naive.sum()),
    )


def _optimisms(
    experiment: Experiment, steps: Sequence[Step], selected: Step, own: Floats, units: Units
) -> Iterator[float]:
    """Of each choice that went by validation error. Later ones inherit that of earlier ones."""
    select, schedule = experiment.config.select, experiment.config.schedule
    metric = experiment.dataset.scoring
    losses = {step.step: step.unit_losses() for step in steps if step.packed_losses}
    steps = [step for step in steps if step.step in losses]
    stopped: dict[int, list[Floats]] = {}  # by entry
    for step in (step for step in steps if step.step <= selected.step):
        if step.tuned:
            yield units.optimism(losses[step.step], losses[step.step][0])
        elif schedule[step.entry].stop_rule:
            stopped.setdefault(step.entry, []).append(losses[step.step][0])
    if select.rule == "last":
        yield from (units.optimism(np.array(entry), entry[-1]) for entry in stopped.values())
        return
    if allowed := [step for step in steps if step.nodes <= (select.max_nodes or step.nodes)]:
        rule: Rule = least  # which overstates the optimism of no-worse, if anything
        if select.rule == "one-se":
            nodes = np.concatenate([[step.nodes] * len(losses[step.step]) for step in allowed])
            best = min(allowed, key=lambda step: step.val_error)
            bound = metric.mean_loss(best.val_error + best.val_se)
            rule = _smallest_within(bound - metric.mean_loss(best.val_error), nodes)
        yield units.optimism(np.vstack([losses[step.step] for step in allowed]), own, rule)


def _smallest_within(margin: float, nodes: Ints) -> Rule:
    def rule(losses: Floats) -> Ints:
        sizes = np.where(losses <= losses.min(axis=1, keepdims=True) + margin, nodes, np.inf)
        return least(np.where(sizes == sizes.min(axis=1, keepdims=True), losses, np.inf))

    return rule


def _gain_from_more_rows(experiment: Experiment, selected: Step, seen: float) -> float:
    """What the saved model may gain over those scored, which had fewer rows to learn from.

    Half the gap to the training loss is the fit's variance, which falls as one over the rows.
    """
    dataset, config, metric = experiment.dataset, experiment.config, experiment.dataset.scoring
    share = 1.0
    if dataset.folds is not None:
        share = 0.5 if dataset.forward else 1 - 1 / config.validation.folds
    elif dataset.validation is not None and config.select.refit:
        share = len(dataset.training) / (len(dataset.training) + len(dataset.validation))
    return max(0.0, seen - metric.mean_loss(selected.train_error)) / 2 * (1 - share)


def _scored_again(experiment: Experiment, held_out: HeldOutPredictions) -> Floats:
    metric, blocks = experiment.dataset.scoring, map(held_out.scored, held_out.rows.spans())
    losses = (tally(outputs[:, None], rows, metric) for rows, outputs in blocks)
    return reduce(add, losses).scores(metric)[0].unit_losses
