"""The two models: LLBI, and the soft-threshold LCA that the paper compares it with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._archive import Archive
from .._checks import (
    Array,
    Time,
    as_time,
    duration,
    in_seconds,
    number,
    per_coefficient,
    stimulus_rows,
)
from .._inputs.dictionaries import Dictionary, Kronecker, checked_dictionary, squared_norm
from .iteration import Iteration, rounded_down
from .reference import ReferenceStream, Solution

_DEFAULT_STEP = 1e-3
# Advice stays this far inside the stability bound, where the code no longer rings.
_MARGIN = 0.75


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model(ABC):
    """What LLBI and SLCA share."""

    dictionary: Dictionary
    nonnegative: bool
    _step: float

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _set_shared(self, dictionary: Any, step: Time, nonnegative: bool) -> None:
        if not isinstance(nonnegative, bool | np.bool_):
            raise TypeError(f"nonnegative must be True or False, got {nonnegative!r}")
        self._set(
            dictionary=checked_dictionary(dictionary),
            nonnegative=bool(nonnegative),
            _step=_DEFAULT_STEP if step is None else duration("step", step),
        )

    @property
    @abstractmethod
    def _iteration(self) -> Iteration: ...

    @property
    def _parameters(self) -> dict[str, Any]:
        own = fields(self)[len(fields(Model)) :]
        return {field.name: getattr(self, field.name) for field in own}

    @property
    def step(self) -> Time:
        """The simulated time that one iteration lasts."""
        return as_time(self._step)

    @property
    def tau_m(self) -> Time:
        """The membrane time constant, -step / ln(alpha); infinite where there is no leak."""
        with np.errstate(divide="ignore"):
            return as_time(self._step / np.abs(np.log(self._iteration.alpha)))

    def solve(self, stimulus: ArrayLike, hold: int = 1) -> Solution:
        """The discrete reference, from v = u = 0.

        Parameters
        ----------
        stimulus : (T, m) array
        hold : int
            Steps for which each row is shown.

        Returns
        -------
        Solution
            Row t of its `u`, (T * hold, n), is the code after step t's stimulus was seen.

        Raises
        ------
        DivergenceError
            If the code runs away. The message names the step and a safe setting.
        """
        return self.stream().push(self._rows(stimulus), hold)

    def stream(self) -> ReferenceStream:
        """The reference, online: ``push`` it chunks, and get what one `solve` would give."""
        return ReferenceStream(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = {"dictionary": self.dictionary, "nonnegative": self.nonnegative}
        arguments |= {"step": None if self._step == _DEFAULT_STEP else self.step}
        arguments |= self._parameters | ({"alpha": None} if "tau_m" in changes else {})
        return type(self)(**arguments | changes)

    def __repr__(self) -> str:
        m, n = self.dictionary.shape
        words = [f"{m}x{n}", *(f"{k}={_brief(v)}" for k, v in self._parameters.items())]
        words += [f"step={self._step * 1e3:g} ms"] * (self._step != _DEFAULT_STEP)
        words += ["nonnegative"] * self.nonnegative
        return f"{type(self).__name__}({', '.join(words)})"

    def _rows(self, stimulus: ArrayLike, name: str = "stimulus") -> Array:
        m, n = self.dictionary.shape
        shape: tuple[int, ...] = getattr(stimulus, "shape", ())
        if len(shape) == 2 and shape[1] == n and m not in shape:
            raise ValueError(
                f"{name} has {n} channels but dictionary is {m}x{n}; atoms must be its columns, "
                "so did you mean its transpose, dictionary.T?"
            )
        return stimulus_rows(stimulus, m, name)

    def _write_to(self, archive: Archive) -> None:
        archive.fields["model"] = {
            "type": "LLBI" if isinstance(self, LLBI) else "SLCA",
            "step": self._step,
            "nonnegative": self.nonnegative,
        }
        if isinstance(self.dictionary, Kronecker):
            archive.arrays["dictionary/left"] = self.dictionary.left
            archive.arrays["dictionary/right"] = self.dictionary.right
        else:
            archive.arrays["dictionary/matrix"] = self.dictionary
        archive.arrays |= {f"model/{k}": np.asarray(v) for k, v in self._parameters.items()}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LLBI(Model):
    """Leaky linearized Bregman iteration.

    ::

        v <- alpha v + eta A^T (f - A u)
        u <- shrink(v, gamma)

    `alpha`, `tau_m`, `eta` and `gamma` are each one value, or an array of one per atom.
    The defaults are those of the paper's experiment 4.1.

    Parameters
    ----------
    dictionary : (m, n) array
        A, with the atoms as columns. They are used as given, whatever their norms.
    alpha : float
        The share of v that is kept each step, from 0 to 1. Default 0.99.
    eta : float
        The learning rate.
    gamma : float
        The firing threshold, in the stimulus's units.
    tau_m : Brian2 time
        The membrane time constant, in place of alpha = exp(-step / tau_m).
    step : Brian2 time
        How long one iteration lasts. Default 1 ms.
    nonnegative : bool
        Use on neurons alone: u = max(v - gamma, 0).

    Examples
    --------
    >>> lb.LLBI([[1.0]], alpha=1, eta=0.5, gamma=1).solve([[4.0]], hold=3).u.ravel()
    array([1.  , 2.5 , 3.25])
    """

    alpha: Any
    eta: Any
    gamma: Any

    def __init__(
        self,
        dictionary: ArrayLike | Kronecker,
        alpha: ArrayLike | None = None,
        eta: ArrayLike = 0.99,
        gamma: ArrayLike = 3.1,
        *,
        tau_m: Time = None,
        step: Time = None,
        nonnegative: bool = False,
    ) -> None:
        self._set_shared(dictionary, step, nonnegative)
        n = self.dictionary.shape[1]
        if tau_m is not None:
            if alpha is not None:
                raise ValueError("give alpha or tau_m, not both: alpha = exp(-step / tau_m)")
            seconds = in_seconds("tau_m", tau_m)
            finite = np.where(seconds == np.inf, np.finfo(float).max, seconds)
            alpha = np.exp(-self._step / per_coefficient("tau_m", finite, n, 0, above=True))
        self._set(
            alpha=per_coefficient("alpha", 0.99 if alpha is None else alpha, n, 0, 1),
            eta=per_coefficient("eta", eta, n, 0, above=True),
            gamma=per_coefficient("gamma", gamma, n, 0),
        )

    @property
    def _iteration(self) -> Iteration:
        def advice() -> str:
            return f"eta={self._safe_eta():g} or less is safe for this dictionary"

        return Iteration(
            self.dictionary, self.alpha, self.eta, self.gamma, 0.0, self.nonnegative, advice
        )

    def _safe_eta(self) -> float:
        return rounded_down(_MARGIN * (1 + np.min(self.alpha)) / squared_norm(self.dictionary))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SLCA(Model):
    """The soft-threshold locally competitive algorithm. Its fixed point is the Lasso.

    ::

        v <- v + rate (A^T (f - A u) + u - v)
        u <- shrink(v, threshold)

    Parameters
    ----------
    dictionary : (m, n) array
    rate : float
        The Euler step, above 0 and at most 1.
    threshold : float or (n,) array
        The Lasso's penalty, in the stimulus's units.
    step, nonnegative
        As for `LLBI`.

    Examples
    --------
    >>> lb.SLCA([[1.0]], rate=0.5, threshold=1).solve([[4.0]], hold=3).u.ravel()
    array([1. , 2. , 2.5])
    """

    rate: float
    threshold: Any

    def __init__(
        self,
        dictionary: ArrayLike | Kronecker,
        rate: float = 0.5,
        threshold: ArrayLike = 0.2,
        *,
        step: Time = None,
        nonnegative: bool = False,
    ) -> None:
        self._set_shared(dictionary, step, nonnegative)
        self._set(
            rate=number("rate", rate, 0, 1, above=True),
            threshold=per_coefficient("threshold", threshold, self.dictionary.shape[1], 0),
        )

    @property
    def _iteration(self) -> Iteration:
        def advice() -> str:
            safe = rounded_down(_MARGIN * 2 / squared_norm(self.dictionary))
            return f"rate={safe:g} or less (SLCA's eta) is safe for this dictionary"

        h = self.rate
        return Iteration(self.dictionary, 1 - h, h, self.threshold, h, self.nonnegative, advice)


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be an LLBI or SLCA, such as LLBI(dictionary), got {type(model).__name__}"
        )
    return model


def read_model(archive: Archive) -> Model:
    saved, matrices = archive.fields["model"], archive.under("dictionary")
    dictionary = matrices["matrix"] if "matrix" in matrices else Kronecker(**matrices)
    model_type: Any = {"LLBI": LLBI, "SLCA": SLCA}[saved["type"]]
    model = model_type(dictionary, nonnegative=saved["nonnegative"], **archive.under("model"))
    model._set(_step=saved["step"])
    return model


def _brief(value: Any) -> str:
    return f"{value:.6g}" if np.ndim(value) == 0 else f"{value.min():.4g}..{value.max():.4g}"
