"""The default method: a short descent for each job, from coarse to fine.

`coarse_to_fine` walks the levels of the pyramid. On each, `job` takes every job from the image to its fill:
`guess` makes a first guess, `colour` separates luma from chroma, and `rounds` descends. `arena` holds the
memory for all that.
"""
