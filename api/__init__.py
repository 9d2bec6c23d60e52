"""The REST service of precipcorr. Its routes are public; its Python names are not."""
