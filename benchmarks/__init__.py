"""Timings beside peers. ``python -m benchmarks --help`` lists the options."""
