"""The inputs of a run: the background and the observations, opened and checked."""
