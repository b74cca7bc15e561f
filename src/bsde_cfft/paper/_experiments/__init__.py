"""Solves. Each function turns settings into arrays."""
