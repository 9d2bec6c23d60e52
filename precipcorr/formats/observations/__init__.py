"""Observed totals: one module a product, and recognising it."""
