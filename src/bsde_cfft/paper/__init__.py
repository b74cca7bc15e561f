"""The replication of Gao & Hyndman (2025), and the experiments that go beyond it.

Run ``python -m bsde_cfft.paper --help``. Nothing here is meant to be imported.
"""
