"""Downloading inputs from their producers, or from mirrors."""
