"""Running a sweep's points on local cores or on a Dask cluster."""

from collections.abc import Generator, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeAlias, cast

from .._imports import brian, require
from .grid import Dataset, Point, Row, evaluate

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster as DaskCluster

Cluster: TypeAlias = "Client | DaskCluster | str"
#: For each point's key: the digest of its dataset, and its settings.
Jobs: TypeAlias = Mapping[str, tuple[str, Point]]
Rows: TypeAlias = Generator[tuple[str, Row], None, None]


def _pack(value: object) -> bytes:
    return bytes(require("cloudpickle", "sweep").dumps(value))


def _work(key: str, dataset: bytes, point: bytes) -> tuple[str, Row]:
    """Jobs travel packed: unpacking a time imports Brian2, which a worker's thread must prepare."""
    if b"brian2" in point:
        brian()
    unpack = require("cloudpickle", "sweep").loads
    return key, evaluate(unpack(dataset), unpack(point))


def on_local_cores(datasets: Mapping[str, Dataset], jobs: Jobs, workers: int | None) -> Rows:
    joblib = require("joblib", "sweep")
    packed = {digest: _pack(dataset) for digest, dataset in datasets.items()}
    count = min(workers or joblib.cpu_count(), len(jobs))
    parallel = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    yield from parallel(
        joblib.delayed(_work)(key, packed[digest], _pack(point))
        for key, (digest, point) in jobs.items()
    )


def on_cluster(datasets: Mapping[str, Dataset], jobs: Jobs, cluster: Cluster) -> Rows:
    distributed = require("distributed", "dask")
    with ExitStack() as stack:
        client = cast("Client", cluster)
        if not isinstance(cluster, distributed.Client):
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        # Tasks, unlike scattered data, wait for queued workers and survive lost ones.
        shared = {d: client.submit(bytes, _pack(data), pure=False) for d, data in datasets.items()}
        futures = [
            client.submit(_work, key, shared[digest], _pack(point), pure=False)
            for key, (digest, point) in jobs.items()
        ]
        stack.callback(client.cancel, futures)
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
