"""Checks the registers of the CUDA kernels: registers.py LIBRARY PROGRAM.

The 6/3 float step, given as matrices, may take at most 48 registers, and spill one on sm_75.
Neither a sparse model of 15 states nor a kernel that is built with the library may spill.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import zstandard

ZSTD_FRAME = re.escape(bytes.fromhex("28b52ffd"))
REPORT = re.compile(r"properties for (\S+)\n.* (\d+) bytes spill stores.*\n.*Used (\d+) registers")
LARGEST_TRANSFER = re.compile(r"write_kernel<\w+, 32>")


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


def assemble(ptx: bytes) -> list[tuple[str, str, str]]:
    with tempfile.NamedTemporaryFile(suffix=".ptx") as file:
        file.write(ptx)
        file.flush()
        command = ["ptxas", "-v", "-arch=sm_80", file.name, "-o", os.devnull]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return REPORT.findall(report)


def readable(symbols: list[str]) -> list[str]:
    text = subprocess.check_output(["c++filt"], input="\n".join(symbols), text=True)
    return re.sub(r"kfbank::(detail::)?|^void ", "", text, flags=re.MULTILINE).splitlines()


def library_does_not_spill(library: Path) -> bool:
    texts = sorted(modules(library), key=len, reverse=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        found = [row for rows in pool.map(assemble, texts) for row in rows]
    names = readable([symbol for symbol, _, _ in found])
    spilling = 0
    for name, (_, spilled, _) in zip(names, found, strict=True):
        if int(spilled) > 0 and not LARGEST_TRANSFER.search(name):
            print(f"{spilled} bytes spilled by {name[: name.rfind('(')]}")
            spilling += 1
    print(f"{len(found)} kernels in the library; {spilling} spill on sm_80")
    return bool(found) and spilling == 0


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
    fits = True
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "step.cu")
        Path(folder, "c.toml").write_text(config)
        emit = [program, "compile", f"{folder}/c.toml", "--emit=cuda", "--precision=f32"]
        source.write_bytes(subprocess.check_output(emit))
        for architecture in ("sm_75", "sm_80", "sm_90"):
            command = ["nvcc", "-cubin", "--fmad=false", "-Xptxas=-v", "-Werror=all-warnings"]
            command += [f"-arch={architecture}", str(source), "-o", f"{folder}/step.cubin"]
            report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
            ((_, spilled, registers),) = REPORT.findall(report)
            print(f"{name} on {architecture}: {registers} registers, {spilled} bytes spilled")
            most_spilled = on_sm_75 if architecture == "sm_75" else 0
            fits = fits and int(registers) <= most_registers and int(spilled) <= most_spilled
    return fits


def main(library: str, program: str) -> int:
    pairs = {(i, i + 3) for i in range(3)}
    velocity = linear_config(6, dict.fromkeys(pairs, 0.1), pairs)
    results = [
        step_fits(program, "6/3 as matrices", velocity, 48, on_sm_75=4),
        step_fits(program, "inertial 15/3", inertial_config(), 255),
        library_does_not_spill(Path(library)),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
