"""The second stage: where X can go, what it does at each end, and which times are special.

An `Equation` and a `Request` go in, and a `Domain` comes out. Start at record.py, which describes
that, and then extent.py, which finds it in space. find.py alternates that with the scan in time.

A position is either in the user's x, or in Lamperti's w, in which each axis has unit volatility and
x0 is at 0. An array of points x has the shape (points,) in one dimension and (d, points) in more.
An array of quantiles is in w, and has a column for each standard normal score in `SCORES`.
"""
