"""The headline of `run model-scan`."""

from qstat_db.findings import cluster_headline

tell = cluster_headline.tell
