"""Controllers in which each microgrid knows its own whole day, and nothing of the others."""
