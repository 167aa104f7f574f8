"""Rings of exposure, and the test of a trend over them."""
