"""What the user sees besides numbers.

plot.py turns a solution into a matplotlib figure. progress.py writes the line of progress, the log
and the warnings while a solve runs.
"""
