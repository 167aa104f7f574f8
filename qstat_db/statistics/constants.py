"""Numbers that several parts share. It imports nothing, so that a report need not wait for Numba."""

EARTH_RADIUS = 6371008.7714  # metres; sql/2_spacetime/20_space.sql has the same
METRES_IN_A_DEGREE = 111_195  # of a great circle
Z_95 = 1.959963984540054  # standard errors on either side of a 95% interval
Z_99_ONE_SIDED = 2.326
