"""Generated tables, for trying elmctl without a file."""

import numpy as np


def friedman_csv(rows: int, seed: int = 0) -> str:
    """Friedman's first problem (1991): five inputs that matter, five that do not, unit noise."""
    random = np.random.default_rng(seed)
    x = random.uniform(size=(rows, 10))
    y = (
        10 * np.sin(np.pi * x[:, 0] * x[:, 1])
        + 20 * (x[:, 2] - 0.5) ** 2
        + 10 * x[:, 3]
        + 5 * x[:, 4]
    )
    table = np.column_stack([x, y + random.standard_normal(rows)]).round(6)
    header = ",".join([*(f"x{column}" for column in range(1, 11)), "y"])
    return "\n".join([header, *(",".join(map(str, row)) for row in table.tolist())]) + "\n"
