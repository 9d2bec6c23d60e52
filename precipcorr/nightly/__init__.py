"""The near-real-time job: download what is new, and make every day that is due."""
