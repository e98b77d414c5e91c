# Regression: the strength of concrete from its mixture and age.
data:
  path: ../datasets/concrete.csv
  target: strength
  test: 0.15          # set aside, and scored once, on the selected model
model:
  activation: relu
  ridge: 1.0
schedule:
  - grow: 100         # add 100 nodes a step ...
    to: 800
  - prune: 175        # ... then remove those that matter least
    to: 100
