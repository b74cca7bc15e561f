"""The errors that two trials can share, so that their difference does not show them.

`Facts` and one `Trial` go in, and `ErrorTerm`s come out. Start at between_nodes.py, which looks for
what the grid did not see of the problem's functions.
"""
