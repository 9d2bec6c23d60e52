"""The model's precipitation: one module a product, and recognising it."""
