"""Image stacks: a TIFF, a GIF, one picture or a folder of pictures, read a frame at a time."""

import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._imports import require
from .._memory import require_room
from .._types import Array, Numbers
from .request import Request, Stored, shape_text

if TYPE_CHECKING:
    from PIL.Image import Image
    from tifffile import TiffPageSeries

_TIFF_RGB = 2
SUFFIXES = ".bmp .gif .jpeg .jpg .pbm .pgm .png .ppm .tif .tiff .webp"


def read_images(request: Request) -> Stored:
    frames = []
    for pixels in image_frames(request):
        is_kept = request.role == "dictionary" and pixels.ndim == 3
        frames.append(
            frame := pixels[..., :3] if is_kept and pixels.shape[2] > 2 else as_grey(pixels)
        )
        if frame.shape != frames[0].shape:
            raise request.error(
                f"image {len(frames)} is {shape_text(frame.shape)} but the first is "
                f"{shape_text(frames[0].shape)}; load_video (--size) brings them to one size"
            )
        if len(frames).bit_count() == 1:
            size = 3 * len(frames) * frame.nbytes
            require_room({str(request.file): (size, "shrink the frames with load_video (--size)")})
    return Stored(np.stack(frames), "images")


def image_frames(request: Request) -> Generator[Numbers, None, None]:
    """Frames of (height, width[, colours]), with the pixel values and type that the file holds."""
    for path in _pictures(request) if request.path.is_dir() else [request.file]:
        picture = replace(request, file=path)
        with picture.path.open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
        yield from _tiff_frames(picture) if is_tiff else _pillow_frames(picture)


def first_frame_shape(request: Request) -> tuple[int, ...]:
    with closing(image_frames(request)) as frames:
        return next(frames).shape[:2]


def grey(pixels: "ArrayLike | Image") -> Array:
    """The luma (ITU-R BT.601) of pixels whose last axis is grey or RGB, then perhaps alpha."""
    colours = np.moveaxis(np.asarray(pixels, dtype=np.float64), -1, 0)
    if len(colours) < 3:
        return colours[0]
    red, green, blue = colours[:3]
    # In this form a grey pixel keeps its value exactly.
    return green + 0.299 * (red - green) + 0.114 * (blue - green)


def as_grey(pixels: Numbers) -> Array:
    return grey(pixels) if pixels.ndim == 3 else np.asarray(pixels, np.float64)


def _pictures(request: Request) -> list[Path]:
    paths = [
        path
        for path in request.path.iterdir()
        if path.suffix.lower() in SUFFIXES.split() and not path.name.startswith(".")
    ]
    if not paths:
        raise request.error("is a folder with no images in it; give a file, or a folder of images")
    return sorted(paths, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if part.isdecimal() else part for part in parts], path.name


def _pillow_frames(request: Request) -> Iterator[Numbers]:
    from PIL import Image, ImageOps

    with request.reading("an image"), Image.open(request.path) as image:
        # A camera's JPEG may carry a preview as a second picture.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        for index in range(count):
            image.seek(index)
            frame = ImageOps.exif_transpose(image)
            if frame.mode in ("1", "L", "F") or frame.mode.startswith("I"):
                yield np.asarray(frame)
            else:
                yield np.asarray(frame.convert("RGB"))


def _tiff_frames(request: Request) -> Iterator[Numbers]:
    tifffile = require("tifffile", "files")
    with request.reading("a TIFF"):
        tiff = tifffile.TiffFile(request.path)
    with tiff:
        with request.reading("a TIFF"):
            page, stacks = tiff.pages[0], tiff.series
            # ImageJ's palettes only tint the display: the indices are the measurement.
            indexed = page.photometric == tifffile.PHOTOMETRIC.PALETTE and not tiff.is_imagej
            # Without the large imagecodecs package, tifffile lacks LZW and JPEG. Pillow has them.
            decodable = page.compression in tifffile.TIFF.DECOMPRESSORS
        for stack in stacks:
            sides = zip(stack.axes, stack.shape, strict=True)
            if sum(side > 1 for axis, side in sides if axis not in "YXS") > 1:
                raise request.error(
                    f"is a hyperstack ({shape_text(stack.shape)}, axes {stack.axes}); "
                    "save one channel and one plane as a stack of its own"
                )
        if indexed or not decodable:
            yield from _pillow_frames(request)
            return
        with request.reading("a TIFF"):
            for stack in stacks:
                yield from _stack_frames(stack)


def _stack_frames(stack: "TiffPageSeries") -> Iterator[Numbers]:
    page = stack.keyframe
    # ImageJ describes a large stack by its first page alone.
    paged = len(stack) * page.size == math.prod(stack.shape)
    blocks = (
        (part.asarray() for part in stack if part is not None)
        if paged
        else stack.asarray(out="memmap")
    )
    for block in blocks:
        if "S" not in page.axes:
            yield from np.asarray(block).reshape(-1, *page.shape[-2:])
        elif page.axes[0] == "S" and (stack.kind == "shaped" or page.photometric != _TIFF_RGB):
            # tifffile stores a stack of three or four frames as the planes of one page.
            yield from np.asarray(block)
        else:
            yield np.moveaxis(block, page.axes.index("S"), -1)
