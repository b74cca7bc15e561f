"""Each function draws a figure from the arrays of experiments."""
