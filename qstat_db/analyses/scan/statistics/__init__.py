"""The scan's windows and likelihood ratios (Kulldorff 1997)."""
