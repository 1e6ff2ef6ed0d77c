"""Progress bars, which appear only once work has taken a moment."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace
from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 0.5


def progress_bar(label: str, total: int, progress: bool | None, unit: str) -> Any:
    """A bar on standard error. With `progress` None it shows in terminals and notebooks only."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        # Even a disabled tqdm starts a thread and a lock, which is a tenth of a small run.
        return nullcontext(SimpleNamespace(update=lambda count=1: None))
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        delay=_QUIET_SECONDS,
        miniters=0,
        mininterval=0.1 if watched else _QUIET_SECONDS,
        leave=False,
    )
