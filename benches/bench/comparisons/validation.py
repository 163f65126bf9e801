"""20-fold validation of `merged`, beside dense NumPy and scipy.sparse."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..experiment import Array, Experiment, write_spikes
from ..peer import run_peer, spread, timed
from ..results import Race
from ..setting import Setting, require

BLOCKS, TEST_BLOCKS = 20, 4
FRAME_S = 0.1
COUNTS = ("train_links", "test_links", "covered")


def compare(setting: Setting) -> Iterator[Race]:
    neurons, frames = setting.size((1000, 100_000), (100, 10_000))
    random = np.random.default_rng(1)
    active = [np.flatnonzero(random.random(frames) < 0.01) for _ in range(neurons)]
    write_spikes(setting.folder / "spikes.parquet", [(own + 0.5) * FRAME_S for own in active])
    events = setting.folder / "events.npy"
    np.save(events, np.concatenate([[own, np.full_like(own, neuron)] for neuron, own in enumerate(active)], axis=1))

    steps: dict[str, dict[str, object]] = {
        "spikes": {"kind": "read-spikes", "path": "spikes.parquet", "start_s": 0, "stop_s": frames * FRAME_S},
        "validation": {"kind": "cross-validate", "recording": "spikes", "method": "merged"}
        | {"bin_ms": 1000 * FRAME_S, "shuffles": 0},
    }
    experiment = Experiment(setting, steps)
    ours = experiment.time_step("validation")
    folds = experiment.table("validation.folds")
    counts = np.column_stack([folds[name] for name in COUNTS])

    sparse, sparse_counts = run_peer(setting, partial(with_scipy, events, frames, neurons, setting.cores), threads=1)
    dense, first_fold = run_peer(setting, partial(with_numpy, events, frames, neurons), threads=setting.cores)
    require(np.array_equal(counts, sparse_counts), "the folds' counts differ from those of scipy.sparse")
    require(np.array_equal(counts[0], first_fold), "the first fold's counts differ from NumPy's")
    rest_s = (BLOCKS - 1) * dense.work_s
    dense = replace(dense, work_s=dense.work_s + rest_s, whole_s=dense.whole_s + rest_s)
    peer, theirs = min([("scipy.sparse", sparse), ("NumPy", dense)], key=lambda entry: entry[1].work_s)
    work = f"20-fold validation of `merged`, {neurons:,} neurons x {frames:,} frames"
    yield Race(work, peer, theirs, ours, 10, "every fold's counts equal")


def with_scipy(events: Path, frames: int, neurons: int, cores: int) -> tuple[float, list[list[int]]]:
    from scipy.sparse import csr_array

    frame, neuron = np.load(events)
    raster = csr_array((np.ones(len(frame), np.float32), (frame, neuron)), shape=(frames, neurons))
    return timed(lambda: spread(partial(count_fold, raster), range(BLOCKS), cores))


def with_numpy(events: Path, frames: int, neurons: int) -> tuple[float, list[int]]:
    """Only the first fold, since all cost the same and together take minutes."""
    raster = np.zeros((frames, neurons), np.float32)
    raster[tuple(np.load(events))] = 1
    return timed(lambda: count_fold(raster, 0))


def count_fold(raster: Any, fold: int) -> list[int]:
    frames = raster.shape[0]
    is_test = (np.arange(frames) * BLOCKS // frames - fold) % BLOCKS < TEST_BLOCKS
    train, test = links(raster, ~is_test), links(raster, is_test)
    return [int(train.sum()), int(test.sum()), int((train & test).sum())]


def links(raster: Any, is_used: Array) -> Array:
    weights = np.zeros((raster.shape[1],) * 2, np.float32)
    for start, stop in np.flatnonzero(np.diff(is_used, prepend=False, append=False)).reshape(-1, 2):
        run = raster[start:stop]
        # One product counts both the same frame and the next.
        for product in (run[:-1].T @ (run[:-1] + run[1:]), run[-1:].T @ run[-1:]):
            weights += product if isinstance(product, np.ndarray) else product.toarray()
    np.fill_diagonal(weights, 0)
    return weights > 0
