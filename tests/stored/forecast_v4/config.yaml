data: {path: data.csv, target: y, target_transform: log, target_floor: 0}
forecast:
  {horizon: 3, series: shop, known: price, seasons: 7, lags: 4, level: smoothed, rescale: true,
   calendar: [week, year], holidays: true, robust: true}
validation: {folds: 2}
model: {activation: relu, ridge: 3, intercept: false}
schedule: [{grow: 25}]
select: {updatable: true}
