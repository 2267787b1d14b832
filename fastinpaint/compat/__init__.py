"""Stand-ins for other libraries' functions: `opencv`, `skimage` and `rasterio`. None needs its peer."""
