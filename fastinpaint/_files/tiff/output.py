"""The streamed writer, under the name by which `parts` looks for that of every format."""

from .writing.streamed import create as create
from .writing.streamed import rewrite as rewrite
