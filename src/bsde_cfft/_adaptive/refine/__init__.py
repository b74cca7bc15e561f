"""The last stage: refine whatever errs most, until the tolerance is met or is out of reach.

A `Method` and a budget go in, and a `Solution` or a `ConvergenceError` comes out. Start at
search.py. result.py builds what the user gets.
"""
