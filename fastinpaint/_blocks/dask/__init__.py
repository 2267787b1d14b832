"""A lazy fill: the three passes over the blocks, as a Dask graph.

`lazy` checks the call, and `stacks` takes a stack apart into pictures. `graph` adds the passes for one
picture. The caller's *chunks* have nothing to do with our blocks, so `inputs` adds tasks that cut each window
from the chunks that it touches, which `chunks` finds. `windows` and `tasks` hold what runs inside the tasks.
Only `internals` relies on anything of Dask's that is not documented.
"""
