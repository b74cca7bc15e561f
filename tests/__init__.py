"""The tests, with the right answers and the random problems that benchmarks/ uses too."""
