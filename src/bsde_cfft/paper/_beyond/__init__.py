"""The results whose names start with beyond_. None is the paper's, or tests a claim of it."""
