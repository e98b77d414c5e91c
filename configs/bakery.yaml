# Forecasting: a bakery's sales for the next seven days.
data:
  path: ../datasets/bakery.csv
  target: loaves
  target_transform: log   # weekdays and offers change the sales by a share
  test: 0.15              # the latest days, scored once on the selected model
forecast:
  horizon: 7
  known: offer            # the file goes on for a week with the planned offers
  seasons: 7
  lags: 7
  level: smoothed         # the model corrects exponential smoothing
  calendar: [week, year]
model:
  activation: relu
  weight_scale: 0.3
  intercept: false
schedule:
  - {grow: inputs, activation: linear, init: identity, weight_scale: 1}
  - grow: 40
  - tune: ridge
  - prune: 30%
    to: 15
