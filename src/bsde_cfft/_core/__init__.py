"""The method of Gao & Hyndman (2025), arXiv:2512.24714. Start at algorithm1.py.

Equation numbers in this package are the paper's.
"""
