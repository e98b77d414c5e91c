"""Hidden nodes: how their parameters are drawn, and how their outputs are computed."""
