"""Fitting the lasting pattern of rain to a record of gauges."""
