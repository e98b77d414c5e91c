"""A config with every setting spelt out: as YAML for a results folder, and for comparing two."""

from typing import Any

import yaml

from elmctl.config.schema import Config


def config_yaml(config: Config) -> str:
    """Return YAML with every setting, so that it means the same if a default ever changes."""
    return yaml.safe_dump(
        config.model_dump(mode="json", exclude_none=True),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


def changed_settings(before: Config, after: Config) -> dict[str, tuple[Any, Any]]:
    """Return the old and the new value of each setting that differs, by its dotted key.

    None stands for a key that one of the two configs lacks.
    """
    old = _by_dotted_key(before)
    new = _by_dotted_key(after)
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def _by_dotted_key(config: Config) -> dict[str, Any]:
    """Return all settings in one flat dict, under keys such as "model.ridge" or "schedule.0.to"."""
    settings: dict[str, Any] = {}
    for name, value in config.model_dump(mode="json", exclude_none=True).items():
        if name == "schedule":
            for index, entry in enumerate(value):
                settings |= {f"schedule.{index}.{key}": entry[key] for key in entry}
        elif isinstance(value, dict):
            settings |= {f"{name}.{key}": value[key] for key in value}
        else:
            settings[name] = value
    return settings
