"""Looks at the functions of a problem, and returns one frozen record of what it found."""
