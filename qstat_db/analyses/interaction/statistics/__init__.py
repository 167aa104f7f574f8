"""Tests of space-time interaction among events. Times are permuted over places."""
