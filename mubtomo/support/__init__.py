"""Errors, limits, files, seeds and progress: what every other layer needs."""
