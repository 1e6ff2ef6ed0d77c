"""Reading stimuli and dictionaries from files.

`formats` picks a reader by content. The reader returns the numbers as stored, and `orientation`
decides which axis is which. `loaders` joins the two.
"""

from .events import load_events
from .loaders import load_dictionary, load_filters, load_stimulus, load_video
from .rates import sampling_rate

__all__ = [
    "load_dictionary",
    "load_events",
    "load_filters",
    "load_stimulus",
    "load_video",
    "sampling_rate",
]
