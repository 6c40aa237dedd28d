"""Timing a command or a function over repeats, and putting two timings side by side."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

REPEATS, FEWEST, ENOUGH_SECONDS = 5, 2, 20


class Timing(NamedTuple):
    seconds: Sequence[float]
    megabytes: float = 0

    @property
    def typical(self) -> float:
        return median(self.seconds)

    def __str__(self) -> str:
        scale, unit = (1000, "ms") if max(self.seconds) < 0.999 else (1, "s")
        typical, low, high = (f"{each * scale:.3g}" for each in (self.typical, min(self.seconds), max(self.seconds)))
        spread = f" ({low} to {high})" * (len(self.seconds) > 1)
        return f"{typical} {unit}{spread}{f', {self.megabytes:,.0f} MB' * bool(self.megabytes)}"


def fairbook(folder: Path, *arguments: object) -> list[object]:
    return [sys.executable, "-m", "fairbook", "-C", folder, *arguments]


def run(*commands: Sequence[object]) -> Timing:
    """One after another, each in a new process. Memory is the peak of a process and its workers together."""
    began, peak = time.perf_counter(), 0
    environment = {name: value for name, value in os.environ.items() if name != "FAIRBOOK_DATABASE"}
    for command in commands:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with psutil.Popen(list(map(str, command)), env=environment, **quiet) as process:
            while True:
                try:
                    status = process.wait(0.2)
                    break
                except psutil.TimeoutExpired:
                    peak = max(peak, _memory(process))
        if status:
            sys.exit(f"This failed: {' '.join(map(str, command))}")
    return Timing([time.perf_counter() - began], peak / 2**20)


def _memory(process: psutil.Process) -> int:
    """Pages that workers share with their parent count once."""
    try:
        if not (workers := process.children(recursive=True)):
            return process.memory_info().rss
        return process.memory_info().rss + sum(each.memory_full_info().uss for each in workers)
    except psutil.Error:
        return 0


def called(function: Callable[[], object]) -> Timing:
    began = time.perf_counter()
    function()
    return Timing([time.perf_counter() - began])


def repeated(*trials: Callable[[], Timing]) -> list[Timing]:
    """They take turns, so that a slow spell of the machine falls on all alike."""
    rounds: list[list[Timing]] = []
    while len(rounds) < FEWEST or (
        len(rounds) < REPEATS and sum(one.typical for each in rounds for one in each) < ENOUGH_SECONDS
    ):
        rounds.append([trial() for trial in trials])
    return [
        Timing([each.typical for each in own], max(each.megabytes for each in own)) for own in zip(*rounds, strict=True)
    ]


def afresh(folder: Path, *commands: Sequence[object]) -> Callable[[], Timing]:
    def trial() -> Timing:
        (folder / "ledger.sqlite").unlink(missing_ok=True)
        return run(*commands)

    return trial


def onward(folder: Path, date: str) -> Callable[[], Timing]:
    """A close from the ledger as it is now, each time."""
    kept = (folder / "ledger.sqlite").rename(folder / "kept.sqlite")

    def trial() -> Timing:
        shutil.copy(kept, folder / "ledger.sqlite")
        os.sync()
        return run(fairbook(folder, "close", date))

    return trial


def show(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def faster(work: str, ours: Timing, peer: str, theirs: Timing, target: str) -> None:
    show(work, ours, peer, theirs, f"{theirs.typical / ours.typical:.3g} times as fast", target)


def within(work: str, ours: Timing, peer: str, theirs: Timing, target: str) -> None:
    show(work, ours, peer, theirs, f"{ours.typical / theirs.typical:.3g} times as long", target)
