"""From YAML text to a frozen, typed config, with located errors."""
