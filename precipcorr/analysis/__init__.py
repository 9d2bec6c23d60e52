"""From a window's totals to its correction: methods A, B and V, and options M, T and X."""
