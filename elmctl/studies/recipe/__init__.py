"""The recipe: a validation and a schedule that suit a table.

`design.py` builds it as a typed value. `elmctl init` prints that as YAML, and an estimator with
`schedule="auto"` runs it. docs/choosing-a-model.md gives the reasons for its choices.
"""
