"""Jacquez's Q statistics. Equation numbers are those of Sloan et al. (2012)."""
