"""The second stage: where X can go, what it does at each end, and which times are special.

An `Equation` and a `Request` go in, and a `Domain` comes out. Start at record.py, which describes
that, and then extent.py, which finds it in space. find.py alternates that with the scan in time.
"""
