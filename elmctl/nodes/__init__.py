"""Hidden nodes: how they are drawn, and what they put out."""
