"""The statistics, as pure functions of arrays."""
