"""The third stage: what the functions of the problem are like on the domain.

A `Domain` goes in, and `Facts` come out: which coefficients vary, where the kinks and jumps are,
and how stiff the driver is. Start at facts.py.
"""
