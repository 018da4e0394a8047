"""How any result shows itself: as text, JSON, HTML and pictures."""
