"""Between the stored bytes of one strip or tile and its samples.

`decoder` and `encoder` choose the codec. `rows` handles the codecs that compress plain rows of bytes, and
`pictures` bounds those that hold a whole picture. `internals` has all that relies on the insides of tifffile
and imagecodecs.
"""
