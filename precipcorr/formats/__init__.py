"""Input formats. Nothing outside this package knows the quirks of a product."""
