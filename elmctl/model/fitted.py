"""A fitted model. Pickles of format version 1 look for `FittedModel` and `Network` here."""

from dataclasses import dataclass

from elmctl.data.encoding import Encoding
from elmctl.nodes.network import Network


@dataclass(frozen=True, eq=False)
class FittedModel:
    network: Network
    encoding: Encoding
