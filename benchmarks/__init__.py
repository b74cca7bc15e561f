"""Speed, memory and the error contract, measured. See docs/solver/performance.md."""
