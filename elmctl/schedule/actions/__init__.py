"""What an entry of a schedule can ask for. Each has a file with its keys, checks and choices."""

from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.actions.tune import Tune

ACTIONS: dict[str, type[Action]] = {
    Grow.name: Grow,
    Prune.name: Prune,
    Tune.name: Tune,
}
