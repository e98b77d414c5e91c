version: 1
data:
  encoding: auto
  delimiter: auto
  decimal: auto
  header: auto
  skip_lines: []
  bad_rows: error
  missing: []
  labels: []
  path: ../data.csv
  target: [y]
  task: auto
  drop: []
  numeric: []
  categorical: []
  max_categories: 100
  scale: standard
  test: 0.2
validation: {method: holdout, folds: 5}
model:
  engine: ldl
  activation: [tanh, rbf, laplace, relu]
  ridge: 0.1
  intercept: true
  init: sparse
  weight_scale: 1.0
  class_weight: none
  look_ahead: true
  safeguards: true
seed: 0
schedule:
- {to: 12, grow: 4}
- {grow: 2, candidates: 6, init: normal}
- {grow: 2, init: uniform}
- tune: [ridge]
- {prune: 2, by: random}
- {prune: 2}
select: {rule: last, refit: false}
checks: {}
compute: {}
