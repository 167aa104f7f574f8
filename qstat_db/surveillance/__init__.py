"""Runs that nobody waits for: the queue's workers, and schedules."""
