"""Analyses: each is a parameter set and a job that reads, computes and says what to write."""
