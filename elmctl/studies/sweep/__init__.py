"""A sweep: the runs of every combination of data set, setting and seed, and what they show.

`settings.py` says what is compared, and `plan.py` makes one run. `parallel.py` spreads the runs
over the cores. `ranking.py` sums them up, and `verdicts.py` says which differences are real.
"""
