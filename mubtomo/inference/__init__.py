"""Estimators, error bars and metrics."""
