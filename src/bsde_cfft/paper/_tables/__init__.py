"""Each function makes a table from the arrays of experiments."""
