"""What a user should know before believing a result."""

import numpy as np

from elmctl.experiment.run import Experiment, Outcome
from elmctl.nodes.activations import RADIAL
from elmctl.text import counted


def advice(experiment: Experiment, outcome: Outcome) -> list[str]:
    selected, steps = outcome.selected, outcome.steps
    if selected is None or outcome.failure:
        return []
    lines = []
    if any(step.optimistic for step in steps):
        first = next(step.step for step in steps if step.optimistic)
        lines.append(
            f"leave-one-out is optimistic from step {first} on, where nodes were chosen by their "
            "fit to the targets. validation.method: kfold stays fair."
        )
    activations = outcome.model.network.layer.activations if outcome.model else ()
    if experiment.config.validation.method == "loo" and np.isin(activations, RADIAL).any():
        lines.append(
            "leave-one-out overstates the error of radial nodes, since one may be centred on the "
            "row that is left out. validation.method: kfold does not."
        )
    classes = experiment.dataset.task == "classification"
    # The least of many error rates lies further below their mean than the least of many RMSEs.
    if selected.val_error + (1 + classes) * selected.val_se >= outcome.baseline_error:
        naive = "the commonest class" if classes else "the mean"
        return [
            *lines,
            f"the model is no better than predicting {naive}, within the noise of validation.",
        ]

    # The tuning that the selected model owes its settings to.
    tunings = [step.tuned for step in steps[: selected.step] if step.tuned] or [
        s.tuned for s in steps if s.tuned
    ][:1]
    tuned_edges = tunings[-1].edges if tunings else ()
    edges = [
        f"the best {name} is at the edge of those tried; widen {name}s in the tune entry"
        for name in tuned_edges
    ]
    sizes = {step.nodes for step in steps}
    if experiment.config.select.rule != "last" and len(sizes) > 1 and selected.val_error > 0:
        if selected.nodes == max(sizes):
            edges.insert(
                0,
                f"the best model is the largest tried ({counted(selected.nodes, 'node')}); more "
                "nodes may do better",
            )
        elif selected.nodes == min(sizes) > 1:
            edges.insert(
                0,
                f"the best model is the smallest tried ({counted(selected.nodes, 'node')}); fewer "
                "nodes or a larger ridge may do better",
            )
    return [*lines, *[edge + "." for edge in edges[:1]]]
