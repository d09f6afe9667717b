from discloc_dist.cli import main

main()
