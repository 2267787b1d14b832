"""AVIF and HEIC, which keep pictures of two different codecs in the same `container`."""
