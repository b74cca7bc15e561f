"""Quadrature, interpolation, tensors, coordinates and tables. Nothing here knows of a BSDE.

Functions and arrays go in, and numbers, arrays or interpolants come out. Each file stands alone;
quadrature.py, which also finds the kinks of a function, is the one that most others lean on.
"""
