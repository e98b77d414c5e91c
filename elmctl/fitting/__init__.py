"""Models that stay exact as their nodes change: equations, engine and safeguards."""
