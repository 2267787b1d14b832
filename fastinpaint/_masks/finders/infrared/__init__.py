"""Find dust, hairs and scratches from a film scanner's infrared.

Clean film shows two things in infrared: the lamp's uneven *light*, and a faint copy of the picture, its
*ghost*. Dust is what falls short of that by more than the noise, and also shows in the picture.

| Module | What it holds |
|---|---|
| `film.py` | What is measured of the whole scan, from patches of it |
| `alignment.py` | How far the infrared lies off the picture |
| `ghost.py` | The fit of the ghost, and the infrared without it |
| `light.py` | The level of clean film at each place |
| `search.py` | The dust in one window |
| `sources.py`, `finder.py` | Where a file keeps its infrared, and the finder for its pages |
"""
