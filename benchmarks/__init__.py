"""Speed, memory and the error contract, measured. See docs/performance.md and docs/accuracy.md."""
