"""Solvers of the ridge read-out. Arrays in, arrays out: the notation is in `protocol`."""

from elmctl.engines.direct import DirectEngine
from elmctl.engines.inverse import InverseEngine
from elmctl.engines.ldl import LdlEngine
from elmctl.engines.protocol import EngineFactory

ENGINES: dict[str, EngineFactory] = {
    "ldl": LdlEngine,
    "inverse": InverseEngine,
    "direct": DirectEngine,
}
