"""What pickles of models and estimators hold, and how those of earlier releases are upgraded.

A pickle holds the bytes of the versioned model file and state file, and so names no private class.
"""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from elmctl.api.defaults import DEFAULTS, is_default
from elmctl.data.encoding import Encoding
from elmctl.model.file import parse_model, write_model
from elmctl.model.fitted import FittedModel
from elmctl.nodes.kinds.box import no_conditions
from elmctl.nodes.layer import HiddenLayer
from elmctl.studies.update.file import parse_state, write_state

_ORIGIN = "the pickle"
_DEFAULTED_KEY = "_defaulted_parameters"


def pack_model(model: FittedModel) -> dict[str, bytes]:
    """Return what the pickle of a `Model` holds."""
    content = io.BytesIO()
    write_model(model, content)
    return {"model_file": content.getvalue()}


def unpack_model(pickled: dict[str, Any]) -> FittedModel:
    """Return the fitted model in the pickle of a `Model` from any release."""
    if "model_file" in pickled:
        return parse_model(pickled["model_file"], _ORIGIN)
    # Format version 1 pickled the objects themselves. They lack every field that was added later,
    # so they are built again, which fills in the defaults.
    network = pickled["_fitted"].network
    encoding = pickled["_fitted"].encoding
    encoding_fields = vars(encoding) | {"inputs": [vars(column) for column in encoding.inputs]}
    nodes = len(network.layer)
    layer = HiddenLayer(
        **vars(network.layer), gains=np.ones(nodes), conditions=no_conditions(nodes)
    )
    return FittedModel.uncalibrated(
        replace(network, layer=layer), Encoding.model_validate(encoding_fields)
    )


def pack_estimator(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return what the pickle of an estimator with these attributes holds.

    Default parameters are pickled as plain values, so their names are listed beside them.
    """
    pickled = dict(attributes)
    pickled[_DEFAULTED_KEY] = [name for name in DEFAULTS if is_default(name, attributes.get(name))]
    state = attributes.get("_state")
    if state is not None:
        content = io.BytesIO()
        write_state(state, attributes["model_"]._fitted, content)
        pickled["_state"] = content.getvalue()
    return pickled


def unpack_estimator(pickled: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an estimator, from its pickle of any release."""
    attributes = dict(pickled)
    defaulted = attributes.pop(_DEFAULTED_KEY, None)
    if defaulted is None:  # Earlier releases took any value that equals the default for not given.
        defaulted = [name for name in DEFAULTS if _equals_default(name, attributes.get(name))]
    for name in defaulted:
        attributes[name] = DEFAULTS[name]
    if "model_" in attributes:
        # Format version 1 read numbers only, and kept no state for partial_fit.
        attributes.setdefault("_reads_frames", False)
        content = attributes.get("_state")
        model = attributes["model_"]._fitted
        attributes["_state"] = parse_state(content, model, _ORIGIN) if content else None
    return attributes


def _equals_default(name: str, value: Any) -> bool:
    """Whether a parameter is a single value that equals its default. An array never is."""
    return isinstance(value, str | int | float) and value == DEFAULTS[name]
