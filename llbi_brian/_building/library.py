"""A few C++ functions, compiled once and called from Python."""

import ctypes
import hashlib
from functools import lru_cache
from pathlib import Path

from .cache import Manifest, cached_build
from .compiler import CompilerError, compile_library, find_compiler, identity


@lru_cache(maxsize=16)
def library(source: str) -> ctypes.PyDLL | None:
    """None where there is no compiler. Calls hold the GIL, as the functions have static buffers."""
    try:
        compiler = find_compiler()

        def build(folder: Path) -> Manifest:
            compile_library(compiler, folder, source)
            return {"arrays": {}, "state": [], "dimensions": {}}

        key = hashlib.sha256((identity(compiler) + source).encode()).hexdigest()[:32]
        with cached_build(key, build, lambda: None) as (path, _):
            return ctypes.PyDLL(str(path))
    except (CompilerError, OSError):
        return None
