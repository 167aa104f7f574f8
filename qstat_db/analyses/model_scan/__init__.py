"""`run model-scan`: model-based cluster detection in area counts (Gómez-Rubio et al. 2019)."""
