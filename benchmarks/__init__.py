"""Speed, as ratios beside other systems in one run. `python -m benchmarks --help` lists the parts."""
