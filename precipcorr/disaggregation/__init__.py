"""From a window's corrected total to its hours."""
