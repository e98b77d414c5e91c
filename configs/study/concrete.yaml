# Regression: the strength of concrete. One data set of the study in docs/studies.md.
data:
  path: ../../datasets/concrete.csv
  target: strength
  scale: symmetric   # the classic ELM: inputs in [-1, 1] ...
  test: 0.25
validation:
  duplicates: together
model:
  activation: sigmoid
  init: uniform      # ... and weights from U(-1, 1)
schedule:
  - grow: 100
  - tune: ridge
  - {grow: 20, to: 400}
  - tune: ridge
select:
  refit: true
