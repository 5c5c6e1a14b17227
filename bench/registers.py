"""Checks the registers of the CUDA kernels: registers.py LIBRARY PROGRAM.

The 6/3 float step, given as matrices, may take at most 48 registers, and spill one on sm_75.
Neither a sparse model of 15 states nor a kernel that is built with the library may spill on sm_80.
Those and a broad sample of generated kernels must assemble for all common GPUs, with stack frames of
at most 1 kB: the driver reserves a frame for each thread that a card can hold.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import zstandard

ZSTD_FRAME = re.escape(bytes.fromhex("28b52ffd"))
REPORT = re.compile(
    r"properties for (\S+)\n *(\d+) bytes stack frame, (\d+) bytes spill stores.*\n.*Used (\d+) registers"
)
ARCHITECTURES = ("sm_75", "sm_80", "sm_89", "sm_90", "sm_120")
LARGEST_FRAME = 1024
CONFIGS = Path(__file__).parent.parent / "examples/configs"
SAMPLE = ("walkers", "nile", "battery", "pendulum", "reentry", "mot15", "sweep", "inertial")


def modules(library: Path) -> Iterator[bytes]:
    """nvcc packs the PTX of each file as one frame."""
    content = memoryview(library.read_bytes())
    for frame in re.finditer(ZSTD_FRAME, content):
        try:
            text = zstandard.ZstdDecompressor().decompressobj().decompress(content[frame.start() :])
        except zstandard.ZstdError:
            continue
        if b".entry" in text and b".version" in text:
            yield text.rstrip(b"\0")


class Kernel(NamedTuple):
    symbol: str
    architecture: str
    frame: int
    spilled: int
    registers: int


def assemble(ptx: bytes, architecture: str) -> list[Kernel]:
    with tempfile.NamedTemporaryFile(suffix=".ptx") as file:
        file.write(ptx)
        file.flush()
        command = ["ptxas", "-v", f"-arch={architecture}", file.name, "-o", os.devnull]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return [
        Kernel(symbol, architecture, *map(int, sizes)) for symbol, *sizes in REPORT.findall(report)
    ]


def assemble_all(texts: list[bytes]) -> list[Kernel]:
    jobs = [(text, each) for text in sorted(texts, key=len, reverse=True) for each in ARCHITECTURES]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return [kernel for found in pool.map(lambda job: assemble(*job), jobs) for kernel in found]


def readable(symbols: list[str]) -> list[str]:
    text = subprocess.check_output(["c++filt"], input="\n".join(symbols), text=True)
    return re.sub(r"kfbank::(detail::)?|^void ", "", text, flags=re.MULTILINE).splitlines()


def all_fit(what: str, kernels: list[Kernel], may_spill: bool) -> bool:
    faults = [
        kernel
        for kernel in kernels
        if kernel.frame > LARGEST_FRAME
        or (kernel.spilled > 0 and kernel.architecture == "sm_80" and not may_spill)
    ]
    for kernel, name in zip(faults, readable([kernel.symbol for kernel in faults]), strict=True):
        print(
            f"{name[:100]} on {kernel.architecture}: {kernel.frame} bytes of stack, {kernel.spilled} spilled"
        )
    count, largest = len(kernels) // len(ARCHITECTURES), max(kernel.frame for kernel in kernels)
    print(
        f"{count} {what} for {', '.join(ARCHITECTURES)}; the largest stack frame has {largest} bytes"
    )
    return not faults


def to_ptx(program: str, config: Path, *options: str) -> bytes:
    source = subprocess.check_output([program, "compile", str(config), "--emit=cuda", *options])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "step.cu").write_bytes(source)
        command = [
            "nvcc",
            "-ptx",
            "--fmad=false",
            "-Werror=all-warnings",
            "-arch=compute_75",
            "step.cu",
        ]
        subprocess.run(command, cwd=folder, check=True)
        return Path(folder, "step.ptx").read_bytes()


def generated_sample(program: str) -> list[bytes]:
    """A step in float and the square-root form, and a run in double, of each config."""
    ways = (("--precision=f32",), ("--precision=f64", "--run"))
    jobs = [(CONFIGS / f"{name}.toml", *way) for name in SAMPLE for way in ways]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda job: to_ptx(program, *job), jobs))


def linear_config(
    states: int, slopes: dict[tuple[int, int], float], noisy: set[tuple[int, int]]
) -> str:
    """F is the identity with these slopes, and the first three states are measured."""
    every = range(states)
    F = [[slopes.get((i, j), float(i == j)) for j in every] for i in every]
    Q = [
        [0.1 if i == j else 0.01 * ((i, j) in noisy or (j, i) in noisy) for j in every]
        for i in every
    ]
    H = [[float(i == j) for j in every] for i in range(3)]
    return (
        f'form = "standard"\nmotion = {{model = "linear", F = {F}, Q = {Q}}}\n'
        f'sensor = {{model = "linear", H = {H}, R = [[4, 0, 0], [0, 4, 0], [0, 0, 4]]}}\n'
    )


def inertial_config() -> str:
    """The errors of position, velocity and attitude, and the biases of both instruments."""
    blocks = [(3, 6), (3, 9), (6, 12)]
    slopes = {(i, i + 3): 0.1 for i in range(3)}
    slopes |= {
        (top + i, left + j): 0.02 for top, left in blocks for i in range(3) for j in range(3)
    }
    return linear_config(15, slopes, set())


def step_fits(program: str, name: str, config: str, most_registers: int, on_sm_75: int = 0) -> bool:
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(config)
        file.flush()
        ptx = to_ptx(program, Path(file.name), "--precision=f32")
    fits = True
    for architecture in ("sm_75", "sm_80", "sm_90"):
        (kernel,) = assemble(ptx, architecture)
        print(
            f"{name} on {architecture}: {kernel.registers} registers, {kernel.spilled} bytes spilled"
        )
        most_spilled = on_sm_75 if architecture == "sm_75" else 0
        fits = fits and kernel.registers <= most_registers and kernel.spilled <= most_spilled
    return fits


def main(library: str, program: str) -> int:
    pairs = {(i, i + 3) for i in range(3)}
    velocity = linear_config(6, dict.fromkeys(pairs, 0.1), pairs)
    results = [
        step_fits(program, "6/3 as matrices", velocity, 48, on_sm_75=4),
        step_fits(program, "inertial 15/3", inertial_config(), 255),
        all_fit("kernels of the library", assemble_all(list(modules(Path(library)))), False),
        all_fit("generated kernels", assemble_all(generated_sample(program)), True),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
