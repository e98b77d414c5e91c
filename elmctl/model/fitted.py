"""A fitted model. Pickles of format version 1 look for `FittedModel` and `Network` here."""

from dataclasses import dataclass

from elmctl.data.encoding import Encoding
from elmctl.errors import InputError
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.model.background import Cells
from elmctl.nodes.network import Network
from elmctl.targets.protocol import Targets


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Everything that is needed to get from the columns of a table to predictions.

    Attributes
    ----------
    network
        It maps encoded inputs to outputs, which are in the targets' original units.
    encoding
        It maps a table's columns to the network's inputs.
    targets
        It maps the network's outputs to predictions, probabilities and intervals.
    background
        The reference rows of explanations, if a complete run has chosen them.
    """

    network: Network
    encoding: Encoding
    targets: Targets
    background: Cells | None = None

    @classmethod
    def uncalibrated(cls, network: Network, encoding: Encoding) -> "FittedModel":
        """Return a model that has no probabilities or intervals yet."""
        return cls(network, encoding, encoding.uncalibrated_targets())

    @property
    def is_forecast(self) -> bool:
        """Whether the model forecasts series, and so does not predict a row from its own cells."""
        return isinstance(self.encoding, ForecastEncoding)

    def refuse_if_forecast(self, model_name: str, remedy: str) -> None:
        """Raise an `InputError` that ends in the sentence `remedy`, if this model forecasts."""
        if self.is_forecast:
            raise InputError(f"{model_name} forecasts a series from its history. {remedy}")
