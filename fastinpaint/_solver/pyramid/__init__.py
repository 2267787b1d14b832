"""Halved copies of a picture around its wide holes: the tiles they need, and how pixels move."""
