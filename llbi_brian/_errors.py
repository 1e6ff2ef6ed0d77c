"""The package's own exceptions and warnings."""

import inspect
import warnings
from pathlib import Path


class DivergenceError(ArithmeticError):
    """The code grew without bound. The message names the step and a safe setting."""


class SaturationWarning(UserWarning):
    """Neurons had more spikes to fire than time steps to fire them in."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
