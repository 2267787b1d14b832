"""Where the holes are: from a mask as someone drew it, or from the picture itself."""
