# Classification, with text columns and missing cells: a penguin's species.
data:
  path: ../datasets/penguins.csv
  target: species
  drop: [year]
validation:
  method: kfold       # few rows, so let every row validate once
model:
  ridge: 0.1
schedule:
  - grow: 10
    to: 60
  - prune: 25%
    to: 3
select:
  rule: one-se        # the smallest model within a standard error of the best
