"""The profiler. It times the same calls that `inpaint` and `fastinpaint fill` make."""
