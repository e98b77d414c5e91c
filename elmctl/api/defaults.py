"""Default values of estimator parameters that can be told from the same values given by a user.

`ELMRegressor("auto")` lets the recipe choose the ridge, and `ELMRegressor("auto", ridge=0.01)` does
not, although 0.01 is the default. So a default is an instance of a subclass of str or float. It
compares and computes like the plain value, and it survives `clone`, `get_params` and `set_params`.
"""

from typing import Any, Self

import yaml


class _Default:
    """The mark of a parameter value that the user has not given."""

    def __call__(self) -> Self:
        """Return the value. scikit-learn's checks allow a default of our type if it is callable."""
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __copy__(self) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        """Pickle the plain value, so that no pickle depends on this private class."""
        plain = _plain_value(self)
        return type(plain), (plain,)


class _DefaultText(_Default, str):
    pass


class _DefaultNumber(_Default, float):
    pass


def _plain_value(default: Any) -> str | float:
    return float(default) if isinstance(default, float) else str(default)


def _represent_in_yaml(dumper: Any, default: _Default) -> Any:
    """Let `yaml.safe_dump(estimator.get_params())` write a default as its plain value."""
    return dumper.represent_data(_plain_value(default))


for _kind in (_DefaultText, _DefaultNumber):
    yaml.SafeDumper.add_representer(_kind, _represent_in_yaml)
    yaml.Dumper.add_representer(_kind, _represent_in_yaml)

# These are the parameters that the recipe chooses if the user leaves them out.
DEFAULTS: dict[str, Any] = {
    "activation": _DefaultText("tanh"),
    "ridge": _DefaultNumber(1e-2),
    "init": _DefaultText("sparse"),
    "weight_scale": _DefaultNumber(1.0),
    "validation": _DefaultText("holdout"),
    "rule": _DefaultText("best"),
}


def is_default(name: str, value: Any) -> bool:
    """Whether a parameter still holds its marked default, and not an equal value from the user."""
    return name in DEFAULTS and value is DEFAULTS[name]
