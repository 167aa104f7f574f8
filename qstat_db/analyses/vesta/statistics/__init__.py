"""Vesta and Janus (Jacquez, Meliker and Kaufmann 2007)."""
