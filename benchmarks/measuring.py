"""Timing whole processes, and printing results beside their targets."""

import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

Command = Sequence[object]
PRECIPCORR = (sys.executable, "-m", "precipcorr")
_OTHER = ", other checkout"

# A process inherits its parent's peak memory, so a small one stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Measure:
    seconds: float
    gigabytes: float  # the peak of the largest single process


@dataclass
class Bench:
    folder: Path
    days: int
    repeats: int
    against: Path | None = None  # another checkout, whose precipcorr takes part in every race
    missed: list[str] = field(default_factory=list)

    @property
    def out(self) -> Path:
        return self.folder / "out"

    def once(self, command: Command) -> Measure:
        shutil.rmtree(self.out, ignore_errors=True)
        os.sync()  # or this run would pay for the last one's writing
        words = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        done = subprocess.run(words, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(words[4:])} failed:\n{done.stderr}")
        seconds, peak = map(float, done.stdout.split())
        return Measure(seconds, peak / (1e9 if sys.platform == "darwin" else 1e6 / 1.024))

    def race(self, commands: Mapping[str, Command]) -> dict[str, Measure]:
        """Medians, with the contenders taking turns so that a slow spell hits them all."""
        ours = [name for name, command in commands.items() if self.against and _is_ours(command)]
        other = "env", "PYTHONSAFEPATH=1", f"PYTHONPATH={self.against}"
        commands = {**commands, **{name + _OTHER: (*other, *commands[name]) for name in ours}}
        rounds = [{n: self.once(c) for n, c in commands.items()} for _ in range(self.repeats)]
        results = {}
        for name in commands:
            times = [each[name].seconds for each in rounds]
            results[name] = Measure(
                statistics.median(times), max(r[name].gigabytes for r in rounds)
            )
            spread = f"({min(times):.2f} to {max(times):.2f})"
            seconds, peak = results[name].seconds, results[name].gigabytes
            print(f"  {name:<44}{seconds:8.2f} s {spread:<18}{peak:5.2f} GB", flush=True)
        for name in ours:
            ratio = results[name].seconds / results[name + _OTHER].seconds
            print(f"  {name + ', over the other':<44}{ratio:8.2f}", flush=True)
        return {name: each for name, each in results.items() if not name.endswith(_OTHER)}

    def judge(
        self, what: str, value: float, *, least: float | None = None, most: float | None = None
    ) -> None:
        met = (least is None or value >= least) and (most is None or value <= most)
        target = f"at least {least:g}" if least is not None else f"at most {most:g}"
        print(f"  {what:<44}{value:8.2f}   {target:<18}{'met' if met else 'MISSED'}", flush=True)
        if not met:
            self.missed.append(what)


def _is_ours(command: Command) -> bool:
    return command[0] == sys.executable and "precipcorr" in str(command[2])
