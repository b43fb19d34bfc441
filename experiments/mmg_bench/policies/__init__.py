"""From what a user names to a controller that can be scored."""
