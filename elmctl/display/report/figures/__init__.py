"""The figures of a report: of a model, and of the steps that led to it."""
