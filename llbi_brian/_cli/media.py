"""What the stimulus rows were cut from, and how their reconstruction goes back into a file."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._atomic import replacing
from .._files.request import Stored
from .._files.sound import write_wav
from .._stimuli.windows import overlap_add
from .._types import Array


@dataclass(frozen=True, eq=False)
class Written:
    path: Path
    #: The original, and what the file holds, on one scale.
    original: Array
    rebuilt: Array
    #: "SNR" or "PSNR", and that in dB.
    measure: str
    decibels: float


def _decibels(power: float, original: Array, rebuilt: Array) -> float:
    error = sum(np.square(a - b).sum() for a, b in zip(original.T, rebuilt.T, strict=True))
    error /= original.size
    return 10 * math.log10(power / error) if power and error else math.inf if power else math.nan


class Medium(ABC):
    @property
    @abstractmethod
    def file_name(self) -> str: ...

    @abstractmethod
    def write(self, rows: Array, folder: Path) -> Written:
        """Write what the reconstructed `rows`, (T, m), stand for."""


@dataclass(frozen=True, eq=False)
class Windowed(Medium):
    """A recording of (samples, channels), cut into windows `hop` apart."""

    samples: Array
    stored: Stored
    hop: int

    @property
    def file_name(self) -> str:
        return "reconstruction.wav" if self.stored.format == "sound" else "reconstruction.npy"

    def write(self, rows: Array, folder: Path) -> Written:
        (length, channels), path = self.samples.shape, folder / self.file_name
        signal = overlap_add(rows, self.hop, length=length, channels=channels)
        if self.stored.format == "sound":
            signal = write_wav(path, signal, self.stored)
        else:
            with replacing(path) as file:
                np.save(file, signal)
        signal = signal.reshape(length, channels)
        ratio = _decibels(float(np.square(self.samples).mean()), self.samples, signal)
        return Written(path, self.samples, signal, "SNR", ratio)


@dataclass(frozen=True, eq=False)
class Picture(Medium):
    """One frame. Its darkest pixel is written as black, and its brightest as white."""

    pixels: Array

    @property
    def file_name(self) -> str:
        return "reconstruction.png"

    def write(self, rows: Array, folder: Path) -> Written:
        from PIL import Image

        black, span, path = self.pixels.min(), np.ptp(self.pixels) or 1.0, folder / self.file_name
        original = (self.pixels - black) / span
        levels = np.clip(255 * (rows.reshape(original.shape) - black) / span, 0, 255).round()
        with replacing(path) as file:
            Image.fromarray(levels.astype(np.uint8)).save(file, "PNG")
        return Written(path, original, levels / 255, "PSNR", _decibels(1, original, levels / 255))
