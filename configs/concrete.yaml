# Regression: the strength of concrete from its mixture and age.
data:
  path: ../datasets/concrete.csv
  target: strength
  test: 0.15          # set aside, and scored once, on the selected model
model:
  activation: relu
  ridge: 1.0
schedule:
  - grow: 10          # add 10 nodes a step ...
    to: 700
  - prune: 10%        # ... then remove those that matter least
    to: 20
select:
  max_nodes: 200      # the best of the small models
