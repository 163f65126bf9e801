"""What the comparisons found, as Markdown tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from .measure import Cost


@dataclass(frozen=True)
class Race:
    """spikerun beside a peer."""

    HEADER: ClassVar = (
        "work | peer | peer's time | our time | speed-up | target | met"
        " | whole process | peak MiB, peer / ours | answers"
    )

    work: str
    peer: str
    theirs: Cost
    ours: Cost
    target: float
    """The least speed-up that is aimed at. Below 1, the peer may be faster."""
    agreement: str

    def cells(self) -> list[str]:
        speed_up = self.theirs.work_s / self.ours.work_s
        return [
            self.work,
            self.peer,
            _duration(self.theirs.work_s),
            _duration(self.ours.work_s),
            _times(speed_up),
            _times(self.target),
            _verdict(speed_up >= self.target),
            _times(self.theirs.whole_s / self.ours.whole_s),
            f"{self.theirs.peak_mib:.0f} / {self.ours.peak_mib:.0f}",
            self.agreement,
        ]


@dataclass(frozen=True)
class Growth:
    """spikerun at one size, and at ten times that."""

    HEADER: ClassVar = "work | usual size | time | at ten times | growth | peak MiB | limit | met"

    work: str
    size: str
    usual: Cost
    tenfold: Cost
    most_growth: float
    most_mib: float | None = None

    def cells(self) -> list[str]:
        growth = self.tenfold.work_s / self.usual.work_s
        fits = self.most_mib is None or self.tenfold.peak_mib <= self.most_mib
        return [
            self.work,
            self.size,
            _duration(self.usual.work_s),
            _duration(self.tenfold.work_s),
            _times(growth),
            f"{self.usual.peak_mib:.0f} → {self.tenfold.peak_mib:.0f}",
            _times(self.most_growth) + (f", {self.most_mib:.0f} MiB" if self.most_mib else ""),
            _verdict(growth <= self.most_growth and fits),
        ]


Result = Race | Growth


def markdown(results: Sequence[Result]) -> str:
    tables = []
    for kind in (Race, Growth):
        if rows := [" | ".join(result.cells()) for result in results if isinstance(result, kind)]:
            rule = " | ".join("---" for _ in kind.HEADER.split("|"))
            tables.append("\n".join(f"| {row} |" for row in [kind.HEADER, rule, *rows]))
    return "\n\n".join(tables)


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.2g}x"


def _verdict(is_met: bool) -> str:
    return "yes" if is_met else "**no**"
