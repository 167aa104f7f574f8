"""The mathematics of standardised ratios and rates."""
