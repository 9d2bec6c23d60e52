"""Deciding which span of time each value of a source covers. Nothing else does.

Backgrounds and observations both ask, for a source as a whole. The evidence is, from the
strongest: the user's options, time bounds, the stamps and their spacing across files, a known
product, and words in units, names and titles. Where it is lacking or in conflict, the answer is
an error that names the option to give.
"""
