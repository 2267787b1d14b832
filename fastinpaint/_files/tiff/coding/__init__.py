"""Between the stored bytes of one strip or tile and its samples.

`rows` codes both ways for the compressions that take plain rows of bytes, which nearly every file has.
The others hold a whole picture in each segment: `picture_decoder` and `picture_encoder` code those.
`internals` has all that relies on the insides of tifffile and imagecodecs.
"""
