"""What every layer uses: threads, compiling, memory, checks of settings, and the outcome of a solve."""
