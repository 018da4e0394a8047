"""Counts, their file, and readers for the files that laboratories keep."""
