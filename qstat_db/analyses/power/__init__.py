"""`power`: false-alarm rates and power, on the study's own places and times."""
