"""The AC check in commands. Importing this package needs no extra, and using it needs `grid`."""
