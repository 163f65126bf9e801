"""What every comparison is given, and how it can fail."""

import importlib.util
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


class BenchError(Exception):
    """A program failed, or the two sides gave different answers."""


class NoReferenceError(Exception):
    """The comparison needs the folder that SPIKERUN_REFERENCE names."""


@dataclass(frozen=True)
class Setting:
    binary: Path
    folder: Path
    """Empty, and the comparison's own."""
    cores: int
    quick: bool

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise BenchError(otherwise)


def reference(relative: str) -> Path:
    root = os.environ.get("SPIKERUN_REFERENCE")
    if not root:
        raise NoReferenceError(f"set SPIKERUN_REFERENCE to a folder that holds {relative}")
    path = Path(root).resolve() / relative
    require(path.exists(), f"SPIKERUN_REFERENCE has no {relative}")
    return path


def load_module(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"reference_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise BenchError(f"{path} is not a Python module")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
