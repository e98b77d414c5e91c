"""Re-exports from `elmctl.nodes.kinds.box`."""

from elmctl.nodes.kinds.box import UNUSED as UNUSED
from elmctl.nodes.kinds.box import Conditions as Conditions
from elmctl.nodes.kinds.box import no_conditions as no_conditions
