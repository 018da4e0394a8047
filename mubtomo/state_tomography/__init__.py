"""Tomography of a whole state: how it is run, summarised and drawn."""
