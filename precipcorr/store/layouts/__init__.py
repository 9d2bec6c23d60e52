"""The ways to encode days in files."""
