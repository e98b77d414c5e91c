"""The actions that a schedule entry can ask for: `grow`, `prune` and `tune`.

Each action has a module with its config keys, its checks and the choices that it makes.
"""

from elmctl.schedule.actions.grow import Grow
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.actions.prune import Prune
from elmctl.schedule.actions.tune import Tune

# This table maps the config key that names an action to its class.
ACTIONS: dict[str, type[Action]] = {
    Grow.name: Grow,
    Prune.name: Prune,
    Tune.name: Tune,
}
