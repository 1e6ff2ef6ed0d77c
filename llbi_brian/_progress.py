"""Progress bars, which appear only once work has taken a moment."""

import sys
from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 0.5


def progress_bar(label: str, total: int, progress: bool | None, unit: str) -> Any:
    """A bar on standard error. With `progress` None it shows in terminals and notebooks only."""
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        disable=not progress,
        delay=_QUIET_SECONDS,
        miniters=0,
        leave=False,
    )
