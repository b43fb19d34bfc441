"""`python -m mmg_bench` is `mmg`."""

from mmg_bench.cli import main

main()
