"""The commands of `mmg`. Each imports what it needs, so that `--help` is quick."""
