"""Model selection for Extreme Learning Machines. Only the names in `__all__` are public.

They are imported on first use, so that the command line starts without numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from elmctl.errors import ElmctlError, InputError, NumericalError

if TYPE_CHECKING:
    from elmctl.api.elm import ELM
    from elmctl.api.estimators import ELMClassifier as ELMClassifier
    from elmctl.api.estimators import ELMRegressor as ELMRegressor
    from elmctl.api.model import Model, load_model
    from elmctl.api.runs import Run, run

__version__ = "0.1.0"
# ELMClassifier and ELMRegressor are public too. They need scikit-learn, so `import *` omits them.
__all__ = [
    "ELM",
    "ElmctlError",
    "InputError",
    "Model",
    "NumericalError",
    "Run",
    "__version__",
    "load_model",
    "run",
]

_HOMES = {
    "ELM": "elm",
    "ELMClassifier": "estimators",
    "ELMRegressor": "estimators",
    "Model": "model",
    "load_model": "model",
    "Run": "runs",
    "run": "runs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'elmctl' has no attribute {name!r}")
    import_module("elmctl.machine").require_address_space()
    if _HOMES[name] == "estimators":
        import_module("elmctl.extras").require_extra("scikit-learn", "sklearn", name)
    return getattr(import_module(f"elmctl.api.{_HOMES[name]}"), name)
