"""From the caller's array to the solver's: dtypes, axes, masked arrays and xarray."""
