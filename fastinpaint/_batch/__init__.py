"""Fill a folder. `tasks` decides what to do, `runner` does it, and `api` is the public function."""
