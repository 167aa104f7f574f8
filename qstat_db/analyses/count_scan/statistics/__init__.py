"""The mathematics of the count scans."""
