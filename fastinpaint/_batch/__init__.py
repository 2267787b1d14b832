"""Fill a folder.

`api` is the public function, and `request` holds what was asked for. `listing` finds the images, `pairing`
gives each its own mask or infrared, and `tasks` decides where each goes. `runner` takes the tasks in turn,
`filler` does each, here or through `remote` on a cluster, and `report` keeps their record.
"""
