"""Where work runs and where it is kept: workers, the cache, output folders and progress."""
