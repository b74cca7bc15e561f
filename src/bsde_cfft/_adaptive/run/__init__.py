"""One discretisation, run from maturity back to t = 0."""
