"""`python -m qstat_db` is `qstat`."""

from qstat_db.cli import main

main()
