"""The first stage: what is asked, in one form.

The user's problem and the arguments of `solve` go in. Out come an `Equation`, through which every
later stage calls the user's functions, and a `Request`. Start at equation.py.
"""
