"""Studies: from files or the registry's tables, through one staging path, to immutable revisions."""
