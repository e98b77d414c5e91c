"""The steps that a run has made, on their way to the listener."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from elmctl.errors import ElmctlError
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.batch import Listener
from elmctl.schedule.records import Snapshot, Step


class History:
    """Keeps a run's steps, from which its model can be built again, and passes them on.

    That an error limit ends an entry shows only after the last step that stands. So a step that
    could be that one is held back until the next is known, and can then say why it is the last.

    Attributes
    ----------
    steps
        All steps so far, including those before an interruption.
    """

    def __init__(
        self, schedule: Sequence[Action], listener: Listener, earlier_steps: Sequence[Step]
    ) -> None:
        self._schedule = schedule
        self._listener = listener
        self._held_back: tuple[Step, Snapshot] | None = None
        self.steps = list(earlier_steps)

    def add(self, step: Step, snapshot: Snapshot) -> None:
        """Keep a scored step, and report it unless an error limit may stop the step after it."""
        self._report_held_step()
        self.steps.append(step)
        self._held_back = (step, snapshot)
        this_and_next_entry = self._schedule[step.entry : step.entry + 2]
        if all(action.max_error is None for action in this_and_next_entry):
            self._report_held_step()

    def note_on_last_step(self, note: str) -> None:
        """Report the step that is held back, if there is one, with this added to its note."""
        if self._held_back:
            step, snapshot = self._held_back
            notes = filter(None, [step.note, note])
            self._held_back = (replace(step, note="; ".join(notes)), snapshot)
            self._report_held_step()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Wrap a run, so that no step stays held back when it ends or when a later step fails."""
        try:
            yield
        except ElmctlError:
            self._report_held_step()
            raise
        self._report_held_step()

    def _report_held_step(self) -> None:
        if held_back := self._held_back:
            self._held_back = None
            self._listener(*held_back)
