# The usual variants of the ELM, for `elmctl sweep --settings`. Each entry changes a data set's
# config. Those in this folder give sigmoid nodes with weights from U(-1, 1), on inputs in [-1, 1].

# Huang, Zhu and Siew (2006): the minimum-norm least-squares solution, without a ridge or an
# intercept. Validation chooses the number of nodes.
ELM:
  model: {engine: svd, ridge: 0, intercept: false}
  schedule: [{grow: 10, to: 200}]

# Deng, Zheng and Chen (2009): more nodes, and a ridge that validation chooses.
Regularised ELM:
  schedule: [{grow: 400}, {tune: ridge}]

# Pao, Park and Sobajic (1994): the same, with direct links from the inputs to the outputs.
RVFL:
  schedule:
    - {grow: inputs, activation: linear, init: identity}
    - grow: 400
    - tune: ridge

# After Feng, Huang, Lin and Gay (2009) and Huang and Chen (2008): each step keeps the best of a few
# random nodes and updates all weights, until validation stops improving.
Incremental ELM:
  schedule: [{grow: 1, to: 200, candidates: 10, patience: 30}]

# In the manner of Rong and others (2008) and Miche and others (2010): a large layer loses its least
# useful nodes, which are ranked here by their exact effect on the training loss.
Pruned ELM:
  schedule: [{grow: 400}, {tune: ridge}, {prune: 10%, to: 10}]

# The model and the schedule that `elmctl init` writes for each data set.
elmctl init: recipe
