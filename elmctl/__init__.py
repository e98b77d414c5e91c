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
    from elmctl.api.recipes import forecast_config
    from elmctl.api.runs import Run, run

# The middle number is the newest model format, and rises with any other stored format too.
__version__ = "0.4.0"
# ELMClassifier and ELMRegressor are public too. They need scikit-learn, so `import *` omits them.
__all__ = [
    "ELM",
    "ElmctlError",
    "InputError",
    "Model",
    "NumericalError",
    "Run",
    "__version__",
    "forecast_config",
    "load_model",
    "run",
]

# The module of `elmctl.api` that defines each name that is imported on first use.
_API_MODULES = {
    "ELM": "elm",
    "ELMClassifier": "estimators",
    "ELMRegressor": "estimators",
    "Model": "model",
    "load_model": "model",
    "forecast_config": "recipes",
    "Run": "runs",
    "run": "runs",
}


def __getattr__(name: str) -> Any:
    """Import a public name such as `elmctl.ELM` when it is used, and return it.

    A `ulimit -v` too low for numpy, or a missing scikit-learn, is checked for first, so that the
    user gets a clear error instead of a failed import.
    """
    if name not in _API_MODULES:
        raise AttributeError(f"module 'elmctl' has no attribute {name!r}")
    module_name = _API_MODULES[name]
    import_module("elmctl.machine").require_address_space()
    if module_name == "estimators":
        import_module("elmctl.extras").require_extra("scikit-learn", "sklearn", name)
    return getattr(import_module(f"elmctl.api.{module_name}"), name)
