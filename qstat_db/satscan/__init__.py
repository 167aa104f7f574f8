"""SaTScan's parameter files in, and its result files out."""
