"""The release number, which every run records."""

VERSION = "0.1.0"
