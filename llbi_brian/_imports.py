"""Imports that are put off until they are needed: optional extras, and Brian2 itself."""

import importlib
import sys
import threading
from types import ModuleType

_first_import = threading.Lock()


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs the package {module.partition('.')[0]!r}, from the extra {extra!r}; "
            f'install it with: pip install ".[{extra}]" (in a clone of llbi_brian)',
            name=module,
        ) from error


def brian() -> ModuleType:
    """Import Brian2, from any thread."""
    with _first_import:
        if "brian2" in sys.modules or threading.current_thread() is threading.main_thread():
            return importlib.import_module("brian2")
        from unittest import mock

        # Brian2 sets a Ctrl-C handler on import, which Python allows the main thread alone.
        with mock.patch("signal.signal"):
            return importlib.import_module("brian2")
