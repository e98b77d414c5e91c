# Regression: the strength of concrete from its mixture and age. docs/tutorial.md explains it.
data:
  path: ../datasets/concrete.csv
  target: strength
validation:
  duplicates: together      # copies of a row never land on both sides of the split
model:
  activation: relu
  ridge: 1
schedule:
  - {grow: 100, to: 700}    # add 100 nodes a step ...
  - {prune: 30%, to: 20}    # ... then remove those that matter least
select:
  max_nodes: 100            # save the best of the small models
