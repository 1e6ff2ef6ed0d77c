"""Progress bars, which appear only once work has taken a moment."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from tqdm import tqdm

_QUIET_SECONDS = 0.5


class Bar(Protocol):
    def update(self, n: int = 1) -> object: ...


class _NoBar:
    def update(self, n: int = 1) -> None:
        pass


def progress_bar(
    label: str, total: int, progress: bool | None, unit: str
) -> AbstractContextManager[Bar]:
    """A bar on standard error. With `progress` None it shows in terminals and notebooks only."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        # Even a disabled tqdm starts a thread and a lock, which is a tenth of a small run.
        return nullcontext(_NoBar())
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        delay=_QUIET_SECONDS,
        miniters=0,
        mininterval=0.1 if watched else _QUIET_SECONDS,
        leave=False,
    )
