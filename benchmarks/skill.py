"""Skill on the Telangana case: ``python -m benchmarks.skill FOLDER``.

The folder holds ERA5 for June to August 2023, gauges.csv and training_gauges_0p5.nc. Gauges whose
number divides by 3 are withheld; the sparse network is those of the rest whose number ends in 1.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from .measuring import PRECIPCORR

NETWORKS = {
    "withheld": lambda number: number % 3 == 0,
    "dense": lambda number: number % 3 != 0,
    "sparse": lambda number: number % 3 != 0 and number % 10 == 1,
}


def main(case: Path, scratch: Path) -> None:
    header, *rows = (case / "gauges.csv").read_text().splitlines()
    for name, has in NETWORKS.items():
        chosen = [row for row in rows if has(int(row[2:5]))]
        (scratch / f"{name}.csv").write_text("\n".join([header, *chosen]))
    means = case / "training_gauges_0p5.nc"
    common = ["--background", case / "era5_tp_*.nc", "--eod", 3, "--out", scratch / "score.png"]
    for observations, *options in (
        (scratch / "dense.csv",),
        (scratch / "sparse.csv",),
        (scratch / "dense.csv", "--grid", 0.05),
        (scratch / "sparse.csv", "--grid", 0.05),
        (scratch / "dense.csv", "--methods", "VM", "--members", 20),
        (
            scratch / "dense.csv",
            "--methods",
            "VM",
            "--members",
            20,
            "--member-totals",
            "filter-free",
        ),
        (means,),
        (means, "--methods", "VM", "--constraint", "strong"),
    ):
        print(f"\nFrom {observations.name}", *options, flush=True)
        words = ["--obs", observations, "--withheld", scratch / "withheld.csv", *common, *options]
        subprocess.run([*PRECIPCORR, "score", *map(str, words)], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
