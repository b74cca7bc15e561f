"""The fifth stage: how far a trial is from the truth.

Successive trials go in, and an estimate of the error comes out. Start at errors.py, which sums its
parts, and then trend.py. guesses.py checks on the last trial what the domain had to guess.
"""
