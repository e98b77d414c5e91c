# The classic ELM benchmark, sin(x)/x with noise, by the paper's own formula:
# sigmoid nodes from U(-1, 1), no intercept, and one node at a time.
# The noise alone has an RMSE of 0.115.
data:
  path: ../datasets/sinc.csv
  target: y
  scale: none
model:
  engine: inverse
  activation: sigmoid
  init: uniform
  intercept: false
  ridge: 0.000001
schedule:
  - grow: 1
    to: 50
  - prune: 1
    to: 8
