"""Fill a folder. `tasks` decides what to do, `run` does it, and `api` is the public function."""
