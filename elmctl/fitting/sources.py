from elmctl.fitting.supply import node_sources as node_sources
