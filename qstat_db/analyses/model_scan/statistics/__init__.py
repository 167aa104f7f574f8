"""Model-based cluster detection in area counts (Gómez-Rubio, Moraga, Molitor and Rowlingson 2019)."""
