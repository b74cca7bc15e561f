# Settings of the workflow. These are the paper's; a key that is left out takes the paper's value.

# The option of Figures 1 to 3: call or put. Table 1 is always of the call.
payoff: call

market:
  spot: 100
  strike: 100
  rate: 0.01
  # borrow_rate: 0.03  # in Figures 1 to 3; it is the rate unless it is given
  dividend: 0
  expected_return: 0.05  # in the figures; Table 1 matches only with the rate in its place
  volatility: 0.2
  maturity: 1

# The exponential shift's alpha; not 0 or -1.
damping: -3

# The figures' n, L and N. N is even.
grid:
  steps: 1000
  length: 10
  intervals: 4096

# Table 1 has a row for each combination.
sweep:
  steps: [1000, 2000, 5000]
  lengths: [10, 12, 14]
  intervals: [1024, 2048, 4096]
