"""What both finders of dust need of a scan.

| Module | What it holds |
|---|---|
| `planes.py` | Reading pixels of any dtype, in bands of rows that threads share |
| `patches.py` | A small sample of the whole scan, which can be gathered block by block |
| `tones.py` | One grey scale for every picture, in which dust is dark |
| `scales.py`, `filters.py` | The picture's background, what dips below it, and its grain |
| `doubts.py` | The warning about a result that is hard to believe |
"""
