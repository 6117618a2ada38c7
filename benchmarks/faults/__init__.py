"""The fault harness: `python -m benchmarks.faults --faults 200 --seed 1`."""
