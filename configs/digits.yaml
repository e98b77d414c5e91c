# Ten classes: handwritten digits of 8 x 8 pixels.
data:
  path: ../datasets/digits.csv
  target: digit
  task: classification  # the labels look like numbers
  scale: minmax         # suits pixels better than standardising does
  test: 0.2
model:
  activation: relu
  init: normal
  ridge: 0.1
schedule:
  - grow: 100
    to: 1000
select:
  refit: true           # the final model learns from the validation rows too
