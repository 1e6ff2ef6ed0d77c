"""The network as Brian2 objects. The only part, with the back ends, that imports Brian2."""

from .._imports import brian

brian()
