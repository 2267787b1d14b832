"""The default method: a short descent for each job, coarse to fine."""
