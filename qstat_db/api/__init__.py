"""The Python interface, which `qstat_db.connect()` opens and the command line calls."""
