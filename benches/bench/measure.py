"""The time and peak memory of a command."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .setting import require

MAX_REPEATS = 9
# No new attempt starts after the first of these times once three are done, or after the second in any case.
REPEAT_WITHIN_S, GIVE_UP_AFTER_S = 3.0, 40.0


@dataclass(frozen=True)
class Cost:
    work_s: float
    """The part that is compared."""
    whole_s: float
    """From the start of the process to its end."""
    peak_mib: float
    work_range_s: tuple[float, ...] = ()
    """The least and the greatest `work_s`, if there were several attempts."""


def execute(command: Sequence[str | Path], folder: Path, threads: int, *, weigh: bool = True) -> tuple[Cost, str]:
    """Runs a command in `folder`, and gives its cost and its stdout. Unless it is weighed, its peak memory is 0."""
    memory, log = folder / "peak-kib", folder / "stderr.log"
    # A direct child would report this process's peak as its own.
    prefix: list[str | Path] = ["time", "--format=%M", "--output", memory] if weigh else []
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "OMP_NUM_THREADS": str(threads),
        "OPENBLAS_NUM_THREADS": str(threads),
        "XDG_CACHE_HOME": str(folder / "user-cache"),
    }
    with log.open("w") as stderr:
        started = time.perf_counter()
        ended = subprocess.run(
            [*prefix, *command],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        )
        seconds = time.perf_counter() - started
    require(ended.returncode == 0, f"{command[0]} exited with {ended.returncode}:\n{log.read_text()[-2000:]}")
    return Cost(seconds, seconds, int(memory.read_text()) / 1024 if weigh else 0), ended.stdout


def median(attempt: Callable[[bool], Cost]) -> Cost:
    """The median of several attempts, or the only one if it is long. Only the first is weighed, which takes time."""
    # Otherwise the first side to run would wait for the input that was just written to reach the disk.
    os.sync()
    started = time.perf_counter()
    costs = [attempt(True)]
    while len(costs) < MAX_REPEATS:
        if time.perf_counter() - started > (GIVE_UP_AFTER_S if len(costs) < 3 else REPEAT_WITHIN_S):
            break
        costs.append(attempt(False))
    work_s = [cost.work_s for cost in costs]
    return replace(
        costs[0],
        work_s=statistics.median(work_s),
        whole_s=statistics.median(cost.whole_s for cost in costs),
        work_range_s=(min(work_s), max(work_s)) if len(costs) > 1 else (),
    )
