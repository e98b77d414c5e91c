"""Result folders: writing them, reading them back, and upgrading their older formats."""
