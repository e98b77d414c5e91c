data: {path: data.csv, target: y, far_values: clip}
validation: {method: kfold, folds: 3}
model: {activation: [laplace, rbf], ridge: 0.1}
schedule:
  - grow: 12
  - tune: [relevance, ridge]
  - {grow: 3, activation: sigmoid, init: fitted}
  - {grow: 12, activation: box, box_height: 1}
  - prune: 5
select: {rule: last}
