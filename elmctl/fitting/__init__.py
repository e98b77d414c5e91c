"""Models whose weights stay at the ridge solution while their hidden nodes change.

A *fit* is one such model. A run has a main fit on all training rows, and one more for each fold.
Each `Fit` joins three parts: a `RidgeSystem` with its nodes and their normal equations, an engine
that solves those equations, and the `Safeguards` that check the engine's accuracy.

The normal equations are `R @ W = B`. `R` is the Gram matrix of the hidden outputs with the ridge
added to its diagonal, `B` holds the products of the hidden outputs with the targets, and `W` holds
the output weights.
"""
