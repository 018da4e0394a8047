"""From a file's bytes to rows, arrays and dictionaries, before any of them has a meaning."""
