"""What the map of a run holds, for the report and for notebooks."""
