"""The night of a default: `python -m benchmarks.night`."""
