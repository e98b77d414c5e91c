"""A generated table, for trying elmctl without a file."""

import numpy as np


def friedman_csv(rows: int, seed: int = 0) -> str:
    """Return Friedman's first regression problem (1991) as CSV text, with columns x1 to x10 and y.

    Five of the ten uniform inputs matter, and the noise has a standard deviation of 1.
    """
    random = np.random.default_rng(seed)
    x = random.uniform(size=(rows, 10))
    y = (
        10 * np.sin(np.pi * x[:, 0] * x[:, 1])
        + 20 * (x[:, 2] - 0.5) ** 2
        + 10 * x[:, 3]
        + 5 * x[:, 4]
    )
    table = np.column_stack([x, y + random.standard_normal(rows)]).round(6)
    header = [*(f"x{column}" for column in range(1, 11)), "y"]
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *table.tolist()])
