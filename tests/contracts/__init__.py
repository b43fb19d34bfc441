"""What is released, and so must keep working. README.md has the rules."""
