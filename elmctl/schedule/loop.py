"""The loop over a schedule: change the nodes, update the weights exactly, score, and repeat."""

from collections.abc import Sequence

from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.batch import Listener
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Step
from elmctl.schedule.replay import Checkpoint, Script, resumed_entry
from elmctl.schedule.setup import Setup
from elmctl.schedule.stepper import Stepper
from elmctl.schedule.stopping import EarlyStop

NO_SCRIPT = Script()


def run_schedule(
    setup: Setup,
    schedule: Sequence[Action],
    listener: Listener,
    earlier: Sequence[Step] = (),
    script: Script = NO_SCRIPT,
) -> None:
    """Hand each step to the `listener`, in order. A failure follows the sound steps before it.

    It goes on after the `earlier` steps of an interrupted run, and makes the choices of `script`.
    """
    stepper = Stepper(setup, Checkpoint.after(earlier, schedule, setup), listener)
    first = earlier[-1].entry if earlier else 0
    with stepper.reporting():
        for index in range(first, len(schedule)):
            if earlier and index == first:
                entry = resumed_entry(schedule, earlier)
            else:
                entry = _new_entry(schedule, index, stepper, script)
            for change in entry:  # until they run out, or the errors meet its stop rule
                stepper.step(change, entry)


def _new_entry(schedule: Sequence[Action], index: int, stepper: Stepper, script: Script) -> Entry:
    action, stop = schedule[index], None
    if action.stop_rule and not script.has_finished(index):
        stop = EarlyStop(action.stop_rule, stepper.latest_val_error())
    return Entry(schedule, index, script.applied(index, action.changes(stepper.nodes)), stop)
