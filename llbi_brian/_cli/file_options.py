"""The command line's options for reading a stimulus and a dictionary."""

import argparse
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._atomic import replacing
from .._checks import real_array
from .._dictionaries.base import ImplicitMatrix
from .._dictionaries.built_in import dct_dictionary
from .._files import loaders
from .._files.formats import identify, read
from .._files.images import first_frame_shape
from .._files.orientation import dictionary_matrix, frame_stack, stimulus_matrix
from .._files.request import Request, Stored, shape_text
from .._files.sound import write_wav
from .._files.video import DEFAULT_SIZE, prepared
from .._stimuli.windows import checked_hop, overlap_add, sliding_window
from .._types import Array, FilePath

_DEFAULT_WINDOW = 64
_DEFAULT_OVERCOMPLETE = 4
_SHARED_OPTIONS = ("key", "columns", "header_lines", "decimal")


@dataclass(frozen=True)
class _Recording:
    """What it takes to join windows into the recording that they were cut from."""

    stored: Stored
    length: int
    channels: int
    hop: int


@dataclass(frozen=True)
class Inputs:
    """A stimulus (T, m) and a dictionary (m, n) that fit each other."""

    stimulus: Array
    dictionary: Array | ImplicitMatrix
    frame_shape: tuple[int, int] | None
    kind: Literal["video", "audio", "array"]
    _recording: _Recording | None = field(default=None, repr=False)

    @property
    def reconstruction_name(self) -> str | None:
        """The name of the file that `write_reconstruction` writes, if any."""
        if self._recording is None:
            return None
        return "reconstruction.wav" if self.kind == "audio" else "reconstruction.npy"

    def write_reconstruction(self, rows: ArrayLike, folder: FilePath) -> Path | None:
        """Join reconstructed windows (T, m) and write the recording. Other stimuli have none."""
        recording = self._recording
        if recording is None:
            return None
        windows = real_array("rows", rows)
        if windows.shape != self.stimulus.shape:
            raise ValueError(f"rows has shape {windows.shape}, but must be {self.stimulus.shape}")
        signal = overlap_add(
            windows, recording.hop, length=recording.length, channels=recording.channels
        )
        path = Path(folder, str(self.reconstruction_name))
        if self.kind == "audio":
            write_wav(path, signal, recording.stored)
        else:
            with replacing(path) as file:
                np.save(file, signal)
        return path


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """Add STIMULUS, --dictionary and the options for reading both."""
    parser.add_argument(
        "stimulus",
        metavar="STIMULUS",
        help=".npy, .npz, .mat, HDF5, text table, WAV, image stack, folder of images or video",
    )
    add = parser.add_argument_group("reading the stimulus").add_argument
    add("--key", metavar="NAME", help="which array, in a file that holds several")
    add(
        "--columns",
        type=_column_list,
        metavar="LIST",
        help="columns to keep: headings, places from 0 or slices, as Fz,Cz or 1,4:8",
    )
    add("--time-axis", type=int, metavar="AXIS", help="0 if time runs down the rows, 1 if along")
    add("--header-lines", type=int, metavar="N", help="lines above the data of a text table")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a text table's decimal mark: . or ,")
    add(
        "--window",
        type=_count,
        metavar="N",
        help="cut a recording into windows of N samples (default for sound and single channels: "
        f"what fits the dictionary file, or {_DEFAULT_WINDOW})",
    )
    add("--hop", type=_count, metavar="N", help="samples between windows (default: half a window)")
    add(
        "--size",
        type=_count,
        metavar="N",
        help="shrink frames to N x N pixels of zero mean and unit norm "
        f"(default: what fits the dictionary file, or {DEFAULT_SIZE})",
    )
    add("--frames", type=_count, metavar="N", help="use only the first N frames, rows or windows")

    add = parser.add_argument_group("the dictionary").add_argument
    add("--dictionary", default="dct", metavar="FILE|dct", help="a file, or cosines (default: dct)")
    add(
        "--overcomplete",
        type=float,
        metavar="RATIO",
        help=f"atoms per channel of dct (default: {_DEFAULT_OVERCOMPLETE})",
    )
    add("--atom-axis", type=int, metavar="AXIS", help="0 if each row is an atom, 1 if each column")
    add("--dictionary-key", metavar="NAME", help="as --key")
    add("--dictionary-columns", type=_column_list, metavar="LIST", help="as --columns")
    add("--dictionary-header-lines", type=int, metavar="N", help="as --header-lines")
    add("--dictionary-decimal", choices=(".", ","), metavar="MARK", help="as --decimal")


def read_inputs(args: argparse.Namespace) -> Inputs:
    """Read the files that the options of `add_file_options` name."""
    options = {name: getattr(args, name) for name in _SHARED_OPTIONS}
    request = Request(args.stimulus, axis=args.time_axis, **options)
    found = identify(request)
    source = _DictionarySource(args)
    stored = None if found in ("video", "images") else read(request, found)
    if stored is None or stored.values.ndim > 2:
        inputs = _read_frames(args, request, found, stored, source)
    else:
        inputs = _read_recording(args, request, stored, source)
    if inputs.stimulus.shape[1] != inputs.dictionary.shape[0]:
        mend = "leave out --size" if inputs.frame_shape else loaders.channel_mend(request)
        raise request.error(
            f"gives {inputs.stimulus.shape[1]} channels, but the dictionary is "
            f"{shape_text(inputs.dictionary.shape)} and needs {inputs.dictionary.shape[0]}; {mend}"
        )
    return inputs


class _DictionarySource:
    """The dictionary, before the stimulus has settled its size or orientation."""

    def __init__(self, args: argparse.Namespace) -> None:
        options = {name: getattr(args, f"dictionary_{name}") for name in _SHARED_OPTIONS}
        self.request = Request(args.dictionary, "dictionary", axis=args.atom_axis, **options)
        self.overcomplete = args.overcomplete
        self.stored = None
        if args.dictionary != "dct":
            _refuse_flags(args, ["overcomplete"], "--dictionary dct")
            self.stored = read(self.request, identify(self.request))
        else:
            flags = ["atom_axis", *(f"dictionary_{name}" for name in _SHARED_OPTIONS)]
            _refuse_flags(args, flags, "a dictionary file")

    @property
    def is_tall(self) -> bool:
        shape = self.stored.values.shape if self.stored else ()
        return len(shape) == 2 and shape[0] > shape[1]

    def from_file(self, channels: int | None) -> Array | None:
        if self.stored is None:
            return None
        return dictionary_matrix(self.request, self.stored, channels)

    def cosines(self, shape: int | tuple[int, int]) -> Array | ImplicitMatrix:
        ratio = _DEFAULT_OVERCOMPLETE if self.overcomplete is None else self.overcomplete
        return dct_dictionary(shape, overcomplete=ratio)


def _read_frames(
    args: argparse.Namespace,
    request: Request,
    found: str,
    stored: Stored | None,
    source: _DictionarySource,
) -> Inputs:
    _refuse_flags(args, ["window", "hop"], "recordings, not to images")
    # Frames can be resized, so their own size settles only a dictionary that looks transposed.
    own_pixels = math.prod(stored.values.shape[1:3]) if stored and source.is_tall else None
    matrix = source.from_file(args.size**2 if args.size else own_pixels)
    pixels = None if matrix is None else len(matrix)
    size, stack = args.size, None
    if stored is not None:
        stored = Stored(frame_stack(request, stored, pixels), "images")
    if size is None and found != "video":
        shape = first_frame_shape(request) if stored is None else stored.values.shape[1:]
        if math.prod(shape) == pixels or (not pixels and math.prod(shape) <= DEFAULT_SIZE**2):
            stack = (stored or read(request, found)).values[: args.frames]
        else:
            size = loaders.side_for(request, pixels)
            request.warn(
                f"its {shape_text(shape)} frames are brought to {size}x{size} pixels of zero "
                f"mean and unit norm; confirm with --size {size}"
            )
    if stack is None:
        size = size or loaders.side_for(request, pixels)
        if stored is None:
            rows = loaders.prepared_frames(request, found, size, args.frames)
        else:
            rows = prepared(request, stored.values, size, args.frames)
        stack = rows.reshape(-1, size, size)
    frame_shape = stack.shape[1], stack.shape[2]
    dictionary = source.cosines(frame_shape) if matrix is None else matrix
    return Inputs(request.real(stack).reshape(len(stack), -1), dictionary, frame_shape, "video")


def _read_recording(
    args: argparse.Namespace, request: Request, stored: Stored, source: _DictionarySource
) -> Inputs:
    _refuse_flags(args, ["size"], "video and images")
    is_sound = stored.format == "sound"
    shape = stored.values.shape
    # A plain matrix tells how a dictionary file is turned; windows take their size from it.
    is_matrix = len(shape) == 2 and min(shape) > 1 and not (is_sound or args.window)
    hint = shape[0 if request.picks_rows else 1] if is_matrix else args.window
    if is_matrix and source.stored is not None and shape == source.stored.values.shape:
        hint = None
    matrix = source.from_file(hint)
    wanted = None if matrix is None else len(matrix)
    signal = stimulus_matrix(request, stored, wanted and wanted // (args.window or 1))
    length, channels = signal.shape

    window = args.window
    if window is None and (is_sound or (channels == 1 and wanted != 1)):
        window = max(wanted // channels, 1) if wanted else min(_DEFAULT_WINDOW, length)
    if window is None:
        _refuse_flags(args, ["hop"], "windows; add --window")
        dictionary = source.cosines(channels) if matrix is None else matrix
        return Inputs(signal[: args.frames], dictionary, None, "array")

    hop = checked_hop(args.hop, window)
    if args.frames is not None:
        signal = signal[: (args.frames - 1) * hop + window]
    if matrix is None:
        dictionary = source.cosines(window if channels == 1 else (channels, window))
    else:
        dictionary = matrix
    recording = _Recording(stored, len(signal), channels, hop)
    rows = sliding_window(signal, window, hop)
    return Inputs(rows, dictionary, None, "audio" if is_sound else "array", recording)


def _refuse_flags(args: argparse.Namespace, names: list[str], use: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} applies only to {use}")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number, at least 1; got {text!r}")
    return int(text)


def _column_list(text: str) -> list[int | str | slice]:
    columns: list[int | str | slice] = []
    for item in map(str.strip, text.split(",")):
        if re.fullmatch(r"-?\d+", item):
            columns.append(int(item))
        elif re.fullmatch(r"(-?\d+)?:(-?\d+)?", item):
            columns.append(slice(*(int(end) if end else None for end in item.split(":"))))
        else:
            columns.append(item)
    return columns
