"""Find dust, hairs and hot pixels from the picture alone, with no infrared.

Dust shows where the picture is calm, and there it is easy to tell. Amid detail it is hidden, and the picture
has marks just like it. So each dark mark is weighed against what lies around it. In order:

- `scans.tones` brings the picture to one grey scale, in which dust is dark.
- `scans.scales` splits it into a background and what dips below that, at three scales.
- `marks` traces each dip, and `measures` describes it and its surroundings.
- `judging` decides which are dust, and `outlines` draws their holes.

`search` runs those steps on a window, and `finder` on the page of a file.
"""
