"""Re-exports from `elmctl.nodes.sample`."""

from elmctl.nodes.sample import centre_of as centre_of
