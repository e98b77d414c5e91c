"""Runs a schedule of steps that grow, prune and tune a model.

Start reading at `loop`. The kinds of schedule entry are defined in `actions`.
"""
