"""Self-describing files as named arrays. Nothing here knows about rain."""
