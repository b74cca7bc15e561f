"""The replication of Gao & Hyndman (2025). Run ``python -m bsde_cfft.paper --help``.

_experiments, _figures and _tables are the paper's results and the tests of its claims. Start at
replication.py in each. _beyond holds the results that are not about the paper, and _workflow turns
all of them into jobs. Nothing here is meant to be imported.
"""
