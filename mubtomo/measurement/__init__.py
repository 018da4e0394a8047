"""Measurements as linear maps from states to probabilities."""
