# This gives the model before its updates, which summary.json lists.
version: 1
data:
  format: auto
  encoding: auto
  delimiter: auto
  decimal: auto
  header: auto
  skip_lines: []
  bad_rows: error
  missing: []
  labels: []
  path: ../data.csv
  target: [kind]
  task: auto
  drop: []
  numeric: []
  categorical: []
  dates: []
  trend: auto
  max_categories: 100
  scale: standard
  far_values: keep
  target_scale: none
validation: {method: kfold, folds: 3, newest_first: false, duplicates: separate}
model:
  engine: ldl
  activation: [tanh]
  ridge: 0.01
  intercept: true
  init: sparse
  weight_scale: 1.0
  box_height: 0.2
  class_weight: balanced
  look_ahead: true
  safeguards: true
seed: 0
schedule:
- {grow: 8}
select: {rule: best, refit: false, updatable: true}
checks: {}
compute: {}
