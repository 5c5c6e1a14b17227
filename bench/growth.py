"""How each job's time and memory grow with ten times the input, and how soon a limit refuses."""

import gzip
import itertools
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from program import FILTER, Program

CONFIGS = (Path(__file__).parent.parent / "examples/configs").resolve()


def write_series(kfbank: Program, series: int) -> None:
    noise = random.Random(1).gauss
    with (kfbank.folder / "rows.csv").open("w") as rows:
        rows.write("id,time,x,y\n")
        for k in range(series):
            x = speed = 0.0
            for step in range(100):
                speed += noise(0, 1)
                x += speed
                rows.write(f"{k},{step},{x + noise(0, 10):.2f},{noise(0, 10) - x:.2f}\n")


def write_scene(kfbank: Program, targets: int) -> None:
    kfbank(f"scene scene.toml -o scans.csv --truth truth.csv --targets {targets}")


def write_tracks(kfbank: Program, targets: int) -> None:
    write_scene(kfbank, targets)
    kfbank.track()


def write_laps(kfbank: Program, steps: int) -> None:
    """A robot on a circle of 10 m, among 20 landmarks."""
    noise = random.Random(1).gauss
    marks = [(12 * math.sin(k / 3.2), 10 - 12 * math.cos(k / 3.2)) for k in range(20)]
    odometry, sightings = ["time,speed,turn_rate"], ["time,landmark,range,bearing"]
    for step in range(steps):
        heading = step / 10
        x, y = 10 * math.sin(heading), 10 - 10 * math.cos(heading)
        odometry.append(f"{step},{1 + noise(0, 0.03)},{0.1 + noise(0, 0.02)}")
        for name, (east, north) in enumerate(marks):
            distance = math.hypot(east - x, north - y)
            bearing = math.remainder(math.atan2(north - y, east - x) - heading, math.tau)
            if distance < 6:
                sightings.append(
                    f"{step},{name},{distance + noise(0, 0.1)},{bearing + noise(0, 0.05)}"
                )
    landmarks = ["landmark,x,y", *(f"{k},{x},{y}" for k, (x, y) in enumerate(marks))]
    for file, rows in (("odometry", odometry), ("sightings", sightings), ("map", landmarks)):
        (kfbank.folder / f"{file}.csv").write_text("\n".join(rows))


LOG = "loop.toml --odometry odometry.csv --sightings sightings.csv -o out.csv --json"
JOBS: list[tuple[str, Callable[[Program, int], None] | None, int]] = [
    ("filter filter.toml rows.csv -o out.csv --json", write_series, 3000),
    ("filter filter.toml rows.csv --smooth -o out.csv --json", write_series, 3000),
    ("fit filter.toml rows.csv --parameters motion.q,sensor.sigma --json", write_series, 1000),
    ("study mistuned.toml --json --runs {}", None, 10_000),
    ("scene scene.toml -o scans.csv --targets {}", None, 3000),
    ("track scene.toml scans.csv -o out.csv --json", write_scene, 1000),
    ("score truth.csv tracks.csv --json", write_tracks, 1000),
    (f"localize {LOG} --map map.csv", write_laps, 10_000),
    (f"slam {LOG}", write_laps, 10_000),
]


def growth(kfbank: Program) -> None:
    for line, prepare, usual in JOBS:
        figures = []
        for size in (usual, 10 * usual):
            if prepare:
                prepare(kfbank, size)
            runs = [kfbank(line.format(size)) for _ in range(3)]
            figures.append((min(run.seconds for run in runs), runs[0].megabytes))
        (seconds, memory), (more_seconds, more_memory) = figures
        name = line.split()[0] + " --smooth" * ("--smooth" in line)
        print(
            f"{name:16}{usual:6}: {seconds:5.2f} s, {memory:4.0f} MB;"
            f" tenfold: {more_seconds / seconds:4.1f} and {more_memory / memory:4.1f} times that"
        )


def limits(kfbank: Program) -> None:
    folder = kfbank.folder
    write_series(kfbank, 1)
    (folder / "deep.toml").write_text("a = " + "[" * 1_000_000)
    for name, size in (("huge.toml", 1 << 30), ("huge.csv", 1 << 42)):
        with (folder / name).open("wb") as file:
            file.truncate(size)
    (folder / "bomb.gz").write_bytes(gzip.compress(b"0\n" * (1 << 22)) * 500)
    (folder / "late.csv").write_text("title\n" * 1000 + "id,time,x,y\n0,0,0,0\n")
    (folder / "cell.csv").write_text('id,time,x,y\n"' + "a\n" * (3 << 20) + '",0,0,0\n')
    unit = [[int(i == j) for i in range(33)] for j in range(33)]
    (folder / "wide.toml").write_text(f"motion = {{model = 'linear', F = {unit}, Q = {unit}}}")
    study = (CONFIGS / "mistuned.toml").read_text()
    (folder / "sweep.toml").write_text(study + "motion.q = {from = 1, to = 2, count = 1000000000}")
    (folder / "long.toml").write_text(study.replace("steps = 100", "steps = 1000000000"))
    (folder / "sums.toml").write_text(study.replace("steps = 100", "steps = 1000000"))
    (folder / "far.log").write_text(
        "".join(f"FLASER 3 1 1 1 {x} {x} 0 0 0 0 1 host 1\n" for x in (0, 100_000))
    )
    for line in itertools.chain(
        (
            f"filter filter.toml {n}"
            for n in ("/dev/zero", "huge.csv", "bomb.gz", "late.csv", "cell.csv")
        ),
        (f"filter {name}.toml rows.csv" for name in ("deep", "huge", "wide")),
        (f"study {name}.toml" for name in ("sweep", "long", "sums")),
        ("scene scene.toml --targets 1e9", "localize laser.toml --map far.log --scans far.log"),
    ):
        start = time.perf_counter()
        command = f"ulimit -v 1000000; '{kfbank.path}' {line}"
        done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, check=False)
        if done.returncode != 2:
            sys.exit(f"kfbank {line} was not refused: {done.stderr!r}")
        print(f"{time.perf_counter() - start:.2f} s  {done.stderr.decode().splitlines()[0][:110]}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        program = Program(Path(sys.argv[1]), scratch)
        (program.folder / "filter.toml").write_text(FILTER)
        for config in CONFIGS.iterdir():
            (program.folder / config.name).write_bytes(config.read_bytes())
        growth(program)
        limits(program)
