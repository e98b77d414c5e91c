data: {path: data.csv, target: y, dates: when, trend: always, target_floor: 0, far_values: clip}
validation: {method: kfold, folds: 3, split: forward, order: when}
model: {ridge: 0.1}
schedule:
  - {grow: 16, activation: linear}
  - grow: 6
select: {rule: last}
