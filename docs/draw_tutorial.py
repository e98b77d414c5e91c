"""Draw the tutorial's picture of a hidden layer. Run this from the root of the project."""

from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import elmctl

table = pd.read_csv("datasets/concrete.csv")
model = elmctl.ELM(table[["water"]], table.strength, activation="tanh", ridge=1.0).grow(8).model
water = np.linspace(table.water.min(), table.water.max(), 200)
with TemporaryDirectory() as folder:
    model.save(f"{folder}/model.npz")
    arrays = dict(np.load(f"{folder}/model.npz"))
scaled = (water - table.water.mean()) / table.water.std(ddof=0)
hidden = np.tanh(scaled[:, None] @ arrays["input_weights"].T + arrays["biases"])

figure = Figure((9, 3.2), layout="constrained")
nodes, read_out = figure.subplots(1, 2)
nodes.plot(water, hidden)
nodes.set(title="The hidden layer: eight random curves", xlabel="water", ylabel="node output")
read_out.scatter(table.water, table.strength, s=6, color="#9AA3AE", alpha=0.5)
read_out.plot(water, model.predict(pd.DataFrame({"water": water})), color="#0072B2", linewidth=2.5)
read_out.set(title="The read-out: their best weighted sum", xlabel="water", ylabel="strength")
figure.savefig("docs/hidden-layer.png", dpi=110)
