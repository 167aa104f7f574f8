"""`run q`: Jacquez's Q statistics for case-control residential histories."""
