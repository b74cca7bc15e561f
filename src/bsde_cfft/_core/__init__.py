"""The convolution method of Gao & Hyndman (2025), arXiv:2512.24714. Start at algorithm1.py.

The published schemes, whose equation numbers are the paper's:

- algorithm1.py is the loop and the exponential shift, and linear_shift.py the scheme of 2017.
- basis.py is what the loop asks of a shift, and equation.py what it asks of a problem.
- frozen.py is the step for coefficients that depend on x.
- schemes.py holds the public names of the schemes. on_grid.py is `solve_on_grid`, and run.py its
  run from maturity to t = 0.

Our additions:

- balanced_shift.py is a shift for any growth, whose rates rates.py reads. mirror.py has no shift.
- runge_kutta.py is a stepper of order 4.
- convolution.py is `Convolution`, for a scheme of the user's own. Its work is in one_dimension.py,
  with kinks.py, and in several_dimensions.py. binding.py checks what it and `solve_on_grid` take.
- watch.py reads signs of an instability. diagnosis.py and far_volatility.py turn them into the
  warnings of `solve_on_grid`, and guard.py into those of `Convolution`.
"""
