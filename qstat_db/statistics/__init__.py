"""The statistics that several analyses share, as pure functions of arrays."""
