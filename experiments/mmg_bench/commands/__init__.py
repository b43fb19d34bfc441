"""The commands of `mmg`. They parse options, call the folders below, and print.

A command's docstring and the `help` of its parameters are its `--help`. Each imports what it needs when it runs, so
that `--help` is quick.
"""
