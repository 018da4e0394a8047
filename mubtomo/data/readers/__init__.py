"""Readers for the tables, arrays and dictionaries that laboratories and other software keep."""
