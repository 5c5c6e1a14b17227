"""Times the ways in for data: tables in Python, live streams, and one long series."""

import importlib
import os
import select
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import kfbank
import numpy as np
from program import FILTER, Program


def tables(_: Program) -> None:
    series, steps = 10_000, 100
    random = np.random.default_rng(1)
    columns = {
        "ship": np.char.add("ship ", np.repeat(np.arange(series), steps).astype(str)),
        "time": np.tile(np.arange(steps), series).astype("datetime64[s]").astype("datetime64[us]"),
        "x": random.normal(0, 10, series * steps),
        "y": random.normal(0, 10, series * steps),
    }
    models: dict[str, Any] = {
        "motion": kfbank.ConstantVelocity(2, 0.5),
        "sensor": kfbank.Position(10),
    }
    prior = {"mean": np.zeros(4), "covariance": 1e4 * np.eye(4)}
    print("filter_table, million rows/s, median of seven: with a prior, and without")
    for library, kind in (("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "table")):
        for name, order in (
            ("in order", slice(None)),
            ("shuffled", random.permutation(series * steps)),
        ):
            table = getattr(importlib.import_module(library), kind)(
                {key: column[order] for key, column in columns.items()}
            )
            rates = []
            for arguments in (models | prior, models):
                seconds = []
                for _round in range(7):
                    start = time.perf_counter()
                    kfbank.filter_table(table, id="ship", time="time", **arguments)
                    seconds.append(time.perf_counter() - start)
                rates.append(series * steps / statistics.median(seconds) / 1e6)
            print(f"  {library:8} {name}: {rates[0]:.1f} {rates[1]:.1f}")


def start_stream(program: Program, *options: str) -> subprocess.Popen[bytes]:
    (program.folder / "filter.toml").write_text(FILTER)
    command = [str(program.path), "filter", "filter.toml", "-", "--stream", *options]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, cwd=program.folder, stdin=pipe, stdout=pipe, stderr=pipe)


def latency(program: Program) -> None:
    with start_stream(program) as stream:
        assert stream.stdin is not None and stream.stdout is not None
        waits = []
        for row in ("id,time,x,y", *(f"{k % 500},{k},{k},1" for k in range(2000))):
            time.sleep(0.001)
            start = time.perf_counter()
            os.write(stream.stdin.fileno(), f"{row}\n".encode())
            select.select([stream.stdout], [], [])
            os.read(stream.stdout.fileno(), 1 << 16)
            waits.append(1e3 * (time.perf_counter() - start))
        stream.communicate()
    first, rest = waits[1], sorted(waits[1:])
    print(
        f"a row's answer: first {first:.2f} ms, median {rest[1000]:.2f}, 99% {rest[1980]:.2f}, longest {rest[-1]:.2f}"
    )


def memory(program: Program) -> None:
    print("a stream in which 1,000 series are live and each lasts 20 rows")
    with start_stream(program, "--idle", "5", "-o", os.devnull) as stream:
        assert stream.stdin is not None
        stream.stdin.write(b"id,time,x,y\n")
        start = time.perf_counter()
        for step in range(10_000):
            stream.stdin.write(
                "".join(f"{k}-{(step + k) // 20},{step},{step},1\n" for k in range(1000)).encode()
            )
            if step + 1 in (1000, 3000, 10_000):
                status = Path(f"/proc/{stream.pid}/status").read_text()
                peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
                rate = (step + 1) / (time.perf_counter() - start) / 1e3
                print(
                    f"  {(step + 1) // 1000} million rows: {peak:.1f} MB, {rate:.2f} million rows/s"
                )
        stream.communicate()


def long_series(program: Program) -> None:
    (program.folder / "filter.toml").write_text(FILTER)
    noise = np.random.default_rng(1).normal
    with (program.folder / "long.csv").open("w") as rows:
        rows.write("id,time,x,y\n")
        rows.writelines(f"a,{k},{k + noise(0, 10):.3f},{noise(0, 10):.3f}\n" for k in range(10**6))
    run = program("filter filter.toml long.csv --smooth -o smoothed.csv --json")
    print(f"smoothing one series of a million rows: {run.seconds:.1f} s, {run.megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        # A child's peak memory starts from its parent's, so the tables come last.
        for part in (long_series, latency, memory, tables):
            if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
                part(Program(Path(sys.argv[1]), scratch))
