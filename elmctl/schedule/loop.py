"""The loop over a schedule: change the nodes, update the weights exactly, score, and repeat."""

import gc
from collections.abc import Sequence

from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.batch import Listener
from elmctl.schedule.entry import EarlyStop, Entry
from elmctl.schedule.history import History
from elmctl.schedule.records import Step
from elmctl.schedule.replay import Checkpoint, Script, resume_entry
from elmctl.schedule.setup import Setup
from elmctl.schedule.stepper import Stepper

# An empty script leaves every choice to the data.
NO_SCRIPT = Script()


def run_schedule(
    setup: Setup,
    schedule: Sequence[Action],
    listener: Listener,
    earlier_steps: Sequence[Step] = (),
    script: Script = NO_SCRIPT,
) -> None:
    """Run the entries of a schedule, and hand each scored step to the listener, in order.

    Parameters
    ----------
    setup
        The rows, the model settings and the machine's resources.
    schedule
        The entries to run, such as a `Grow` and then a `Prune`.
    listener
        A function that is called with each step's record and the models after that step.
    earlier_steps
        The steps of an interrupted run, after which this run resumes. They are not reported again.
    script
        The steps of another run, whose choices of nodes and settings this run repeats.

    Raises
    ------
    ElmctlError
        If a step fails. The message names the step, and the steps before it are still reported.
    """
    history = History(schedule, listener, earlier_steps)
    index = earlier_steps[-1].entry if earlier_steps else 0
    with history.reporting():
        index = _run_entries(setup, schedule, index, history, script)
        # A step is undone by going on as if the run had been interrupted just before it.
        while index < len(schedule):
            gc.collect()  # The memory plan has no room for the old fits beside the new ones.
            index = _run_entries(setup, schedule, index, history, script)


def _run_entries(
    setup: Setup, schedule: Sequence[Action], first_index: int, history: History, script: Script
) -> int:
    """Build the model that the history ends with, and run the entries from `first_index` on.

    Returns
    -------
    int
        The index of the first entry that is yet to run. Entries are left only if a step has
        exceeded an error limit. The history does not hold that step.
    """
    steps = history.steps
    stepper = Stepper(setup, Checkpoint.from_steps(steps, schedule, setup), history.add)
    with stepper.reporting():
        for index in range(first_index, len(schedule)):
            if steps and steps[-1].entry == index:
                entry = resume_entry(schedule, steps)
            else:
                entry = _start_entry(schedule, index, stepper, script)
            # The changes end early if the validation errors meet the entry's stop rule.
            for change in entry:
                stepper.step(change, entry)
            stop = entry.early_stop
            if stop and stop.is_held_by_limit:
                history.note_on_last_step(str(stop.reason))
                if stop.has_overshot:
                    return index + 1
    return len(schedule)


def _start_entry(schedule: Sequence[Action], index: int, stepper: Stepper, script: Script) -> Entry:
    """Prepare the schedule's entry at `index` to run on the stepper's current model.

    An entry that the script covers to its end stops where the script does, so its early-stopping
    rule is not applied.
    """
    action = schedule[index]
    early_stop = None
    if action.stop_rule and not script.has_finished(index):
        early_stop = EarlyStop(action.stop_rule, stepper.latest_step())
    changes = script.apply_to(index, action.changes(stepper.nodes))
    return Entry(schedule, index, changes, early_stop)
