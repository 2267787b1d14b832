"""The default way to enlarge a picture.

`magnify` takes it through up to three stages. Each resamples it with a `cubic`, and a stage that doubles it
then relaxes the new pixels towards the least `bending` along the edges. All of that is done on one small
`dense` sheet of the picture at a time.
"""
