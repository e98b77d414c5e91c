"""The figures that are worked out from a run's outcome for its summary."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.encoding import Encoding
from elmctl.schedule.records import Step
from elmctl.schedule.replay import Checkpoint
from elmctl.studies.advice import collect_advice
from elmctl.studies.by_target import errors_by_target
from elmctl.studies.checks import evaluate_checks
from elmctl.studies.experiment import Experiment
from elmctl.studies.run import Outcome
from elmctl.summaries.measures import ModelMeasures
from elmctl.summaries.run import CheckResult, ColumnRelevance, TargetErrors


@dataclass(frozen=True)
class RunFindings:
    """What a run's summary reports beyond the figures that its `Outcome` holds.

    The attributes mean the same as those of `RunSummary`.
    """

    activations: dict[str, int]
    ridge_by_kind: dict[str, float]
    relevance: list[ColumnRelevance]
    measures: dict[str, ModelMeasures | None] | None
    errors_by_target: list[TargetErrors]
    max_drift: float | None
    checks: list[CheckResult]
    advice: list[str]

    @classmethod
    def from_outcome(cls, experiment: Experiment, outcome: Outcome) -> Self:
        """Work out the findings of a run, which may have failed or may have no steps yet."""
        checks = evaluate_checks(experiment.config.checks, outcome)
        return cls(
            activations=_count_node_kinds(outcome),
            ridge_by_kind=_ridge_by_kind(experiment, outcome),
            relevance=_selected_relevance(experiment, outcome),
            measures=_measures_by_part(outcome),
            errors_by_target=_target_errors(experiment, outcome),
            max_drift=max((step.drift for step in outcome.steps), default=None),
            checks=checks,
            advice=collect_advice(experiment, outcome),
        )


def _count_node_kinds(outcome: Outcome) -> dict[str, int]:
    """Count the selected model's nodes by their activation, the commonest first."""
    if outcome.model is None:
        return {}
    activations = outcome.model.network.layer.activations.tolist()
    return dict(Counter(activations).most_common())


def _ridge_by_kind(experiment: Experiment, outcome: Outcome) -> dict[str, float]:
    """Return the ridge of each kind of node in the selected model, unless none has its own."""
    selected = outcome.selected
    if selected is None or not any(step.tuned and step.tuned.kinds for step in outcome.steps):
        return {}
    no_ids = [ids[:0] for ids in selected.ids_by_fit()]
    state = Checkpoint(no_ids, experiment.config.model.style, selected.ridge)
    state.follow_schedule(outcome.steps[: selected.step], experiment.schedule)
    styles = [state.style_by_id[node] for node in sorted(state.ids_by_fit[0].tolist())]
    gains = {style.kind: style.gain for style in styles}
    if set(gains.values()) == {1}:
        return {}
    return {kind: selected.ridge / gain**2 for kind, gain in gains.items()}


def _selected_relevance(experiment: Experiment, outcome: Outcome) -> list[ColumnRelevance]:
    """Return the relevance of each column as it stood at the step whose model was selected."""
    if outcome.selected is None:
        return []
    steps = outcome.steps[: outcome.selected.step]
    columns = relevance_by_column(experiment.dataset.encoding, steps)
    return [ColumnRelevance(**column) for column in columns]


def _measures_by_part(outcome: Outcome) -> dict[str, ModelMeasures | None] | None:
    """Return the model's measures on the "test" and "validation" rows, if it was measured."""
    if outcome.diagnosis is None:
        return None
    return {
        part: None if measures is None else ModelMeasures.model_validate(measures)
        for part, measures in outcome.diagnosis.measures.items()
    }


def _target_errors(experiment: Experiment, outcome: Outcome) -> list[TargetErrors]:
    """Return the errors of each of several targets, or nothing if the run did not complete."""
    if outcome.failure or outcome.model is None or outcome.held_out is None:
        return []
    targets = errors_by_target(experiment.dataset, outcome.model.network, outcome.held_out)
    return [TargetErrors(**target) for target in targets]


def relevance_by_column(encoding: Encoding, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """Return how strongly nodes favour each input column after `steps`, the most favoured first.

    Each item has the keys "column" and "relevance". The list is empty if all inputs count alike.
    A column that is encoded as several inputs gets the largest of their relevances, because by
    their sum a column with many categories would win through their number alone.
    """
    input_relevance = _last_tuned_relevance(steps)
    if input_relevance is None:
        return []
    columns: list[dict[str, Any]] = [
        {"column": column.name, "relevance": float(input_relevance[positions].max())}
        for column, positions in zip(encoding.inputs, encoding.dependent_inputs, strict=True)
    ]
    return sorted(columns, key=lambda column: -column["relevance"])


def _last_tuned_relevance(steps: Sequence[Step]) -> Floats | None:
    """Return each input's relevance in the main fit, from the last step that tuned the relevance.

    The result is None if no step tuned it, or if that step left all inputs alike.
    """
    for step in reversed(steps):
        if step.tuned and "relevance" in step.tuned.changes:
            # The main fit comes first, and then each fold's.
            relevance_by_fit = step.tuned.changes["relevance"]
            return np.array(relevance_by_fit)[0] if relevance_by_fit else None
    return None
