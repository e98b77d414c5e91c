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
  target: [y]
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
  target_transform: log
  target_floor: 0.0
forecast:
  horizon: 3
  series: shop
  known: [price]
  seasons: [7]
  lags: 4
  level: smoothed
  rescale: true
  calendar: [week, year]
  holidays: true
  robust: true
validation: {method: kfold, folds: 2, split: forward, newest_first: false, duplicates: separate}
model:
  engine: ldl
  activation: [relu]
  ridge: 3.0
  intercept: false
  init: sparse
  weight_scale: 1.0
  box_height: 0.2
  class_weight: none
  look_ahead: true
  safeguards: true
seed: 0
schedule:
- {grow: 25}
select: {rule: best, refit: false, updatable: true}
checks: {}
compute: {}
