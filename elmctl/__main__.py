"""The entry point of `python -m elmctl`."""

from elmctl.cli.app import main

# The worker processes of a local cluster import this module too, and must not run the command.
if __name__ == "__main__":
    main()
