"""The fifth stage: how far a trial is from the truth.

Successive trials go in, and an estimate of the error comes out. Start at trend.py, which sums the
differences still to come. guesses.py checks on the last trial what the domain had to guess.
"""
