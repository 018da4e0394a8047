"""Readers for the files that laboratories keep."""
