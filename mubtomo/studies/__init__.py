"""The one-call entry point and comparisons."""
