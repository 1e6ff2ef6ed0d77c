"""Decoding video, and preparing frames as the paper does."""

from collections.abc import Generator, Iterable
from functools import lru_cache
from itertools import islice

import numpy as np

from .._checks import whole
from .._imports import require
from .._types import Array
from .request import Request

DEFAULT_SIZE = 32


def video_frames(request: Request) -> Generator[Array, None, None]:
    """The luma of each frame, upright."""
    av = require("av", "video")
    # An absolute path keeps FFmpeg from taking a name with a colon for a URL.
    with request.reading("a video"), av.open(str(request.path.resolve())) as container:
        for stream in container.streams.video[:1]:
            for frame in container.decode(stream):
                deep = frame.format.components[0].bits > 8
                luma = frame.to_ndarray(format="gray16le" if deep else "gray")
                yield np.rot90(luma, round(getattr(frame, "rotation", 0) / 90))


def prepared(request: Request, frames: Iterable[Array], size: int, count: int | None) -> Array:
    """The first `count` frames as rows: centre square, area average, zero mean, unit norm."""
    size = whole("size", size, 2)
    rows = [_prepared_frame(request.real(frame), size) for frame in islice(frames, count)]
    if not rows:
        raise request.error("holds no video frames")
    if count is not None and len(rows) < count:
        request.warn(f"has only {len(rows)} of the {count} frames asked for")
    return np.array(rows)


def _prepared_frame(frame: Array, size: int) -> Array:
    side = min(frame.shape)
    top, left = ((length - side) // 2 for length in frame.shape)
    weights = _area_weights(side, size)
    small = (weights @ frame[top : top + side, left : left + side] @ weights.T).ravel()
    contrast = small - small.mean()
    norm = np.linalg.norm(contrast)
    # A blank frame leaves only rounding error, which must not be blown up to unit norm.
    return contrast / norm if norm > 1e-12 * np.linalg.norm(small) else np.zeros_like(small)


@lru_cache(maxsize=4)
def _area_weights(side: int, size: int) -> Array:
    """(size, side): the share of each new pixel that each old pixel covers."""
    new, old = np.arange(size + 1)[:, None] * side, np.arange(side + 1) * size
    overlap = np.minimum(new[1:], old[1:]) - np.maximum(new[:-1], old[:-1])
    return np.maximum(overlap, 0) / side
