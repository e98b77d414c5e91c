"""The Python API, over the same code as the commands. Import its names from `elmctl`."""
