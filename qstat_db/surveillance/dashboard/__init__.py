"""`qstat dashboard`: every schedule and its open alerts on one page, which needs no server and no network."""
