"""The headline of `run scan`."""

from qstat_db.findings import cluster_headline

tell = cluster_headline.tell
