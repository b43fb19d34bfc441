"""From an action to each car's power."""
