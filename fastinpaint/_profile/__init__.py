"""The profiler. It times the same calls that `inpaint` and `fastinpaint fill` make.

`jobs` has the two things that can be timed, and `measure` times one. `peers` times other libraries' fills,
and `whole_jobs` their reading, writing and start-up. `report` and `plot` show what was found.
"""
