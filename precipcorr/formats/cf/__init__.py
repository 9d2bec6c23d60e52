"""The grid, steps, units and values of a variable, by the CF conventions."""
