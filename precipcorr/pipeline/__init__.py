"""Planning days, correcting them and publishing them."""
