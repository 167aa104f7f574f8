"""The error of a simulated rate."""
