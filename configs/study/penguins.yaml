# Three classes: a penguin's species. One data set of the study in docs/studies.md.
data:
  path: ../../datasets/penguins.csv
  target: species
  drop: [year]
  scale: symmetric   # the classic ELM: inputs in [-1, 1] ...
  test: 0.25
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
