"""Measurements. docs/benchmarks.md and docs/validation.md hold the results and the commands."""
