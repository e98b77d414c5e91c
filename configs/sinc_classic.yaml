# The first example of Huang, Zhu and Siew (2006): sin(x)/x from 5,000 noisy points, by 20 sigmoid
# nodes and the pseudo-inverse. They report an RMSE of 0.0097 on 5,000 points without noise.
data:
  path: ../datasets/sinc_classic_train.csv
  target: y
  scale: none
validation:
  path: ../datasets/sinc_classic_test.csv   # nothing is chosen by it, so its error is a test error
model:
  engine: svd
  activation: sigmoid
  init: uniform
  intercept: false
  ridge: 0
schedule:
  - grow: 20
select:
  rule: last
