"""`qstat report`: a run as one HTML page that needs nothing else, and asks the network for nothing."""
