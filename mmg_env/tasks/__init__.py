"""Tasks: the laws from which days are drawn."""
