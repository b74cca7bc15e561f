"""Two and three dimensions: another survey and another grid, for the same stepper and search."""
