"""Decoding video, and preparing frames as the paper does."""

from collections.abc import Generator, Iterable
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from .._atomic import replacing
from .._checks import whole
from .._imports import require
from .._memory import require_room
from .._types import Array, Numbers
from .images import as_grey
from .request import Request

DEFAULT_SIZE = 32


def video_frames(request: Request, colour: bool = False) -> Generator[Numbers, None, None]:
    """The luma or the RGB of each frame, upright."""
    av = require("av", "video")
    # An absolute path keeps FFmpeg from taking a name with a colon for a URL.
    with request.reading("a video"), av.open(str(request.path.resolve())) as container:
        for stream in container.streams.video[:1]:
            for frame in container.decode(stream):
                deep = frame.format.components[0].bits > 8
                formats = ("rgb24", "rgb48le") if colour else ("gray", "gray16le")
                yield np.rot90(
                    frame.to_ndarray(format=formats[deep]),
                    round(getattr(frame, "rotation", 0) / 90),
                )


def prepared(request: Request, frames: Iterable[Array], size: int, count: int | None) -> Array:
    """The first `count` frames as rows: centre square, area average, zero mean, unit norm."""
    size = whole("size", size, 2)
    rows = [_prepared_frame(request.real(as_grey(frame)), size) for frame in islice(frames, count)]
    return np.array(_counted(request, rows, count))


def at_full_size(
    request: Request, frames: Iterable[Numbers], count: int | None, colour: bool
) -> Array:
    """The first `count` frames as (count, [3,] height, width). Integers go from 0 to 1."""
    kept: list[Numbers] = []
    for frame in islice(frames, count):
        kept.append(frame)
        if frame.shape[:2] != kept[0].shape[:2]:
            raise request.error(
                f"frame {len(kept)} differs in size from the first; give a size (--size)"
            )
        if len(kept).bit_count() == 1:
            size = 16.0 * len(kept) * frame.shape[0] * frame.shape[1] * (3 if colour else 1)
            require_room({str(request.file): (size, "read fewer frames (--frames)")})
    stack = np.empty((len(_counted(request, kept, count)), *[3] * colour, *kept[0].shape[:2]))
    for frame, out in zip(kept, stack, strict=True):
        has_colour = colour and frame.ndim == 3 and frame.shape[2] > 2
        out[:] = request.real(np.moveaxis(frame[..., :3], 2, 0) if has_colour else as_grey(frame))
        out /= np.iinfo(frame.dtype).max if frame.dtype in (np.uint8, np.uint16) else 1
    return stack


def frame_rate(request: Request) -> float:
    """Frames per second."""
    with (
        request.reading("a video"),
        require("av", "video").open(str(request.path.resolve())) as clip,
    ):
        return float(clip.streams.video[0].average_rate or 0)


def write_video(path: Path, levels: Numbers, rate: float) -> None:
    """Write (frames, height, width[, 3]) bytes without loss, as FFV1 in Matroska."""
    av, is_grey = require("av", "video"), levels.ndim == 3
    with replacing(path) as file, av.open(file, "w", format="matroska") as clip:
        stream = clip.add_stream("ffv1", rate=Fraction(rate or 25).limit_denominator(1001))
        stream.height, stream.width = levels.shape[1:3]
        stream.pix_fmt = "gray" if is_grey else "bgr0"
        for pixels in map(np.ascontiguousarray, levels):
            clip.mux(
                stream.encode(
                    av.VideoFrame.from_ndarray(pixels, format="gray" if is_grey else "rgb24")
                )
            )
        clip.mux(stream.encode())


def _counted(request: Request, rows: list[Numbers], count: int | None) -> list[Numbers]:
    if not rows:
        raise request.error("holds no video frames")
    if count is not None and len(rows) < count:
        request.warn(f"has only {len(rows)} of the {count} frames asked for")
    return rows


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
