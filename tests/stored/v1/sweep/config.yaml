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
  drop: [kind]
  numeric: []
  categorical: []
  max_categories: 100
  scale: standard
validation: {method: holdout, folds: 5}
model:
  engine: ldl
  activation: [tanh]
  ridge: 0.01
  intercept: true
  init: sparse
  weight_scale: 1.0
  class_weight: none
  look_ahead: true
  safeguards: true
seed: 0
schedule:
- {repeat: 2, grow: 5}
select: {rule: best, refit: false}
checks: {}
compute: {}
