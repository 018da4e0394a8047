"""Counts, what all data share, the design of an experiment, and the saved formats."""
