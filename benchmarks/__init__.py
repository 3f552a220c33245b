"""Measures cosim's speed and the quality of its fast search. Run `python -m benchmarks` in the checkout."""
