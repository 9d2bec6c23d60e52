"""Output layouts: where the corrected days are kept, and how they are read back."""
