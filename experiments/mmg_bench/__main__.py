from mmg_bench.cli import main

main()
