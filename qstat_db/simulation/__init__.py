"""Synthetic studies, for trying the tool, testing it and measuring it."""
