"""Times `kfbank filter` and `kfbank track` as whole processes, and scores the associators."""

import csv
import json
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

STANDARD_SCENE = (Path(__file__).parent.parent / "examples/configs/scene.toml").read_text()
FILTER = """
motion = {model = "constant_velocity", dimensions = 2, q = 0.5}
sensor = {model = "position", sigma = 10}
data = {id = "id", time = "time"}
"""
FORMATION = """
motion = {model = "constant_velocity", dimensions = 2, q = 1e-4}
sensor = {model = "position", sigma = 1}
prior = {mean = [0, 0, 0.1, 0], covariance = [1e6, 1e6, 0.01, 0.01]}
"""


@dataclass
class Run:
    summary: Any
    seconds: float
    megabytes: float


class Program:
    """Runs kfbank in a scratch folder."""

    def __init__(self, path: Path, folder: str) -> None:
        self.path = path.resolve()
        self.folder = Path(folder)

    def __call__(self, line: str, launcher: str = "") -> Run:
        start = time.perf_counter()
        command = [*launcher.split(), str(self.path), *line.split()]
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            sys.exit(f"kfbank {line} failed")
        summary = json.loads(output) if "--json" in line else None
        return Run(summary, time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6)

    def configure(self, association: str = "mht", clutter: int = 1) -> None:
        text = STANDARD_SCENE.replace('"mht"', f'"{association}"')
        (self.folder / "scene.toml").write_text(text.replace("2.5e-5", str(clutter * 2.5e-5)))

    def track(self, options: str = "") -> Run:
        return self(f"track scene.toml scans.csv -o tracks.csv --json {options}")


def describe(name: str, run: Run) -> None:
    summary = run.summary
    print(
        f"{name} on {summary['backend']}: {run.seconds:.2f} s,"
        f" {summary['scans'] / run.seconds:.1f} scans/s, {run.megabytes:.0f} MB,"
        f" {summary['peak_hypotheses']} hypotheses at most"
    )
    print("  " + ", ".join(f"{stage} {time:.2f}" for stage, time in summary["seconds"].items()))


def files(kfbank: Program) -> None:
    series, steps = 10_000, 400
    (kfbank.folder / "filter.toml").write_text(FILTER)
    noise = random.Random(1).gauss
    with (kfbank.folder / "rows.csv").open("w") as rows:
        rows.write("id,time,x,y\n")
        for step in range(steps):
            rows.writelines(
                f"{k},{step},{k + 3 * step + noise(0, 10):.3f},{step + noise(0, 10):.3f}\n"
                for k in range(series)
            )
    os.sync()
    for precision in ("f64", "f32"):
        line = f"filter filter.toml rows.csv -o estimates.csv --json --precision {precision}"
        runs = []
        for _ in range(5):
            runs.append(kfbank(line))
            (kfbank.folder / "estimates.csv").unlink()
        run = sorted(runs, key=lambda each: each.seconds)[2]
        print(
            f"filter in {precision} on {run.summary['backend']}: {run.seconds:.2f} s,"
            f" {series * steps / run.seconds / 1e6:.2f} million rows/s, {run.megabytes:.0f} MB"
        )


def speed(kfbank: Program) -> None:
    kfbank.configure()
    for targets in (10_000, 100_000):
        kfbank(f"scene scene.toml -o scans.csv --targets {targets}")
        describe(f"{targets} targets", kfbank.track())


def million(kfbank: Program) -> None:
    """It needs 8 GB of memory and 7 GB of disk, and runs only if it is named."""
    kfbank.configure()
    for targets in (100_000, 1_000_000):
        kfbank(f"scene scene.toml -o scans.csv --targets {targets}")
        describe(f"{targets} targets", kfbank.track())


def ranks(kfbank: Program) -> None:
    kfbank.configure()
    kfbank("scene scene.toml -o scans.csv --truth truth.csv --targets 100000")
    for launcher in ("", "mpirun --oversubscribe -n 4"):
        run = kfbank("track scene.toml scans.csv -o tracks.csv --json", launcher)
        scores = kfbank("score truth.csv tracks.csv --from 10 --to 34 --json").summary
        describe(f"{run.summary['ranks']} ranks, the largest", run)
        print(
            f"  GOSPA {scores['gospa_per_target']:.4f}, {run.summary['tracks']} ids,"
            f" {run.summary['bytes_between_ranks'] / run.summary['scans']:.0f} bytes a scan between them"
        )


def crowd(kfbank: Program) -> None:
    kfbank.configure()
    rows = (f"{scan},{k % 50 / 10},{k // 50 / 10}\n" for scan in range(10) for k in range(2000))
    (kfbank.folder / "scans.csv").write_text("time,x,y\n" + "".join(rows))
    describe("10 scans of 2000 detections in one gate", kfbank.track())


def positions(path: Path, scan: int) -> dict[str, tuple[float, float]]:
    with path.open() as file:
        rows = [row for row in csv.reader(file) if row[0] == str(scan)]
    return {row[1]: (float(row[2]), float(row[3])) for row in rows}


def ids_kept(folder: Path) -> float:
    """The share of targets whose nearest track, within 2, has the same id at scans 15 and 29."""
    pairs = []
    for scan in (15, 29):
        tracks = positions(folder / "tracks.csv", scan).items()
        nearest = (
            (target, *min((math.dist(place, at), track) for track, at in tracks))
            for target, place in positions(folder / "truth.csv", scan).items()
        )
        pairs.append({(target, track) for target, distance, track in nearest if distance < 2})
    return len(pairs[0] & pairs[1]) / 2000


def formation(kfbank: Program) -> None:
    print("2000 targets in a grid: ids kept and seconds, as means of three seeds")
    for spacing in (3, 4, 6):
        starts = [[spacing * (k % 45), spacing * (k // 45), 0.1, 0.0] for k in range(2000)]
        view = [[-spacing, 45 * spacing + 3], [-spacing, 45 * spacing]]
        clutter = 200 / math.prod(high - low for low, high in view)
        for association in ("gnn", "mht"):
            (kfbank.folder / "scene.toml").write_text(
                f"""{FORMATION}
                tracker = {{association = "{association}", clutter_density = {clutter}, birth_density = {clutter / 10}}}
                scene = {{scans = 30, starts = {starts}, field_of_view = {view}}}"""
            )
            results = []
            for seed in (1, 2, 3):
                kfbank(f"scene scene.toml -o scans.csv --truth truth.csv --seed {seed}")
                run = min((kfbank.track() for _ in range(3)), key=lambda each: each.seconds)
                stages = sum(run.summary["seconds"].values())
                results.append((ids_kept(kfbank.folder), run.seconds, stages))
            kept, whole, stages = map(statistics.mean, zip(*results, strict=True))
            print(
                f"  {spacing} apart, {association}: {kept:.1%} in {whole:.2f} s, tracker {stages:.2f}"
            )


def gospa(kfbank: Program, seed: int, lag: int) -> float:
    kfbank(f"scene scene.toml -o scans.csv --truth truth.csv --seed {seed}")
    kfbank.track(f"--lag {lag}")
    scores = kfbank("score truth.csv tracks.csv --from 10 --to 34 --json")
    return float(scores.summary["gospa_per_target"])


def accuracy(kfbank: Program) -> None:
    print("GOSPA for each target, mean of five seeds, with 1 and 6 false detections a target:")
    for association, lag in (
        ("mht", 0),
        ("mht", 4),
        ("gnn", 0),
        ("nn", 0),
        ("pda", 0),
        ("jpda", 0),
    ):
        means = []
        for clutter in (1, 6):
            kfbank.configure(association, clutter)
            means.append(statistics.mean(gospa(kfbank, seed, lag) for seed in range(1, 6)))
        print(f"  {association:4} lag {lag}: {means[0]:.2f} {means[1]:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        usual = (files, speed, crowd, formation, accuracy)
        for part in (*usual, million, ranks):
            if part.__name__ in sys.argv[2:] or (len(sys.argv) == 2 and part in usual):
                part(Program(Path(sys.argv[1]), scratch))
