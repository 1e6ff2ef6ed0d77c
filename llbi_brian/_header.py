"""The fields of a saved file's JSON header. docs/limits.md says what each means."""

from typing import NotRequired, TypeAlias, TypedDict


class QuantityRecord(TypedDict):
    si: float
    dimensions: list[float]


Plain: TypeAlias = float | list[int] | QuantityRecord | None


class ModelRecord(TypedDict):
    type: str
    step: float
    nonnegative: bool


class NeuronRecord(TypedDict):
    type: str
    built_in: bool
    parameters: dict[str, Plain]
    equations: str
    spike_size: float | None
    #: As text, since JSON has no infinity.
    spike_memory: str | None
    spike_code: NotRequired[str]
    #: Of a pool: its cells' type.
    cell: NotRequired["NeuronRecord"]


class ProbeRecord(TypedDict):
    variables: list[str]
    cells: list[int]


class NetworkRecord(TypedDict):
    neuron: NeuronRecord
    substeps: int
    timing: str
    wiring: str
    seed: int
    imperfections: dict[str, Plain]
    probe: NotRequired[ProbeRecord]
    #: The settings that were picked from the stimulus.
    picked: NotRequired[list[str]]


class DecoderRecord(TypedDict):
    type: str
    seconds: dict[str, float]


class Header(TypedDict, total=False):
    versions: dict[str, str]
    model: ModelRecord
    network: NetworkRecord
    hold: int
    start: int
    skip: int
    largest_input: float
    backend: str | None
    decoder: DecoderRecord | None
    saturated: int
    #: The exponents of each probed variable's unit.
    probed: dict[str, list[float]]
    interneuron_spikes: int
    synaptic_operations: int
    repeats: int
    #: Of each trial: its kind, and its own fields.
    trials: list[tuple[str, "Header"]]
