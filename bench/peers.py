"""kfbank from Python beside its peers, in one run, in float64, on OMP_NUM_THREADS threads.

Usage: peers.py BUILD. A peer whose answer differs from kfbank's is reported, and not timed.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from peer_filters import PEERS, Job, Run
from peer_trackers import kfbank_gnn, stone_soup_gnn

SERIES, STEPS, MISSING, ROUNDS = 10_000, 100, 0.05, 5


def seconds_of(run: Run) -> float:
    time.sleep(0.2)  # For the threads of the last contestant to go to sleep.
    run()  # Or whoever follows a long pause pays for the memory that a virtual machine gave back.
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def compare_filters(build: Path, history: bool) -> bool:
    random = np.random.default_rng(1)
    z = random.normal(size=(SERIES, STEPS, 2)).cumsum(axis=1)
    z[random.random((SERIES, STEPS)) < MISSING] = np.nan
    print(f"\n{SERIES} series of {STEPS} steps, {'with' if history else 'without'} histories")

    expected = PEERS[0][1](Job(z, False, build))()
    runs: dict[str, tuple[Run, int]] = {}
    all_agree = True
    for name, make, series in PEERS:
        try:
            run = make(Job(z[:series], history, build))
        except ImportError as error:
            print(f"  {name:26} not run: {error}")
            continue
        if np.allclose(run(), expected[:series], rtol=1e-6, atol=1e-6):
            runs[name] = run, STEPS * (series or SERIES)
        else:
            print(f"  {name:26} gives another answer")
            all_agree = False

    rounds = [
        {name: seconds_of(run) / steps for name, (run, steps) in runs.items()}
        for _ in range(ROUNDS)
    ]
    medians = {name: statistics.median(each[name] for each in rounds) for name in runs}
    for name, seconds in medians.items():
        print(f"  {name:26} {1e9 * seconds:9.1f} ns a step {seconds / medians[PEERS[0][0]]:8.2f}x")
    return all_agree


def compare_trackers(build: Path, folder: Path) -> None:
    def kfbank(*arguments: str | Path) -> bytes:
        return subprocess.check_output([build / "kfbank", *arguments], cwd=folder)

    config = Path(__file__).resolve().parents[1] / "examples/configs/scene.toml"
    kfbank("scene", config, "-o", "scans.csv", "--truth", "truth.csv")
    rows = np.loadtxt(folder / "scans.csv", delimiter=",", skiprows=1)
    scans = [rows[rows[:, 0] == moment, 1:3] for moment in np.unique(rows[:, 0])]
    print("\nGlobal nearest neighbour on 300 targets of the standard scene")
    for name, track in (("kfbank", kfbank_gnn), ("Stone Soup", stone_soup_gnn)):
        try:
            track(scans[:2])
        except ImportError as error:
            print(f"  {name:26} not run: {error}")
            continue
        start = time.perf_counter()
        tracks = track(scans)
        milliseconds = 1e3 * (time.perf_counter() - start) / len(scans)
        np.savetxt(
            folder / "tracks.csv", tracks, "%.10g", ",", header="time,track,x,y", comments=""
        )
        scores = json.loads(
            kfbank("score", "truth.csv", "tracks.csv", "--from=10", "--to=34", "--json")
        )
        print(f"  {name:26} {milliseconds:9.1f} ms a scan, GOSPA {scores['gospa_per_target']:.2f}")


if __name__ == "__main__":
    built = Path(sys.argv[1]).resolve()
    agreements = [compare_filters(built, history) for history in (True, False)]
    with tempfile.TemporaryDirectory() as scratch:
        compare_trackers(built, Path(scratch))
    sys.exit(0 if all(agreements) else 1)
