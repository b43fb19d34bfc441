"""What controllers came to, and how sure that is."""
