"""From a mask to tiles, from tiles to jobs, and from an image to a job's fields and back."""
