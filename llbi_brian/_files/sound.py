"""Sound files, as samples from -1 to 1."""

import io
import re
from pathlib import Path

import numpy as np

from .._atomic import replacing
from .._imports import require
from .._memory import require_room
from .._types import Array
from .request import Request, Stored

_KEPT_ENCODINGS = ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")


def read_sound(request: Request) -> Stored:
    soundfile = require("soundfile", "files")
    with request.reading("sound"), soundfile.SoundFile(request.path) as sound:
        size = 16 * sound.frames * sound.channels
        require_room({str(request.file): (size, "cut the recording into parts")})
        samples = sound.read(sound.frames, dtype="float64", always_2d=True)
        stored = Stored(samples, "sound", rate=sound.samplerate, encoding=sound.subtype)
        cut_short = re.search(r"^data : \d+ \(should be", sound.extra_info, re.MULTILINE)
    if cut_short and len(samples):
        request.warn(f"ends earlier than its header says, after {len(samples)} samples")
    return stored


def write_wav(path: Path, samples: Array, original: Stored) -> Array:
    """Write at the original's rate and depth, or 16 bits if that is more. Integers clip at 1.

    Returns the samples as the file holds them.
    """
    encoding = original.encoding if original.encoding in _KEPT_ENCODINGS else "PCM_16"
    # libsndfile hides the errors of a Python file, such as a full disk, so it writes to memory.
    content = io.BytesIO()
    require("soundfile", "files").write(content, samples, original.rate, encoding, format="WAV")
    with replacing(path) as file:
        file.write(content.getbuffer())
    content.seek(0)
    return np.asarray(require("soundfile", "files").read(content)[0])
