"""Checks the registers of the CUDA kernels, by assembling the PTX inside the library.

No kernel of up to 8 states may spill, and the 6/3 float step may take at most 64 registers.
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
OVER_EIGHT = re.compile(r"ConstantAcceleration<3|(Correct|ScoreFilter)<9>|write_kernel<\w+, 32>")
SMALL_STEP = re.compile(r"Step<ConstantVelocity<3.*\(Form\)0, float, \(Pace\)1>")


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


def assemble(ptx: bytes, architecture: str, entry: str = "") -> list[tuple[str, str, str]]:
    with tempfile.NamedTemporaryFile(suffix=".ptx") as file:
        file.write(ptx)
        file.flush()
        only = [f"--entry={entry}"] if entry else []
        command = ["ptxas", "-v", f"-arch={architecture}", *only, file.name, "-o", os.devnull]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return REPORT.findall(report)


def readable(symbols: list[str]) -> list[str]:
    text = subprocess.check_output(["c++filt"], input="\n".join(symbols), text=True)
    return re.sub(r"kfbank::(detail::)?|^void ", "", text, flags=re.MULTILINE).splitlines()


def main() -> int:
    texts = sorted(modules(Path(sys.argv[1])), key=len, reverse=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        reports = pool.map(lambda ptx: assemble(ptx, "sm_80"), texts)
        found = [(ptx, *row) for ptx, rows in zip(texts, reports, strict=True) for row in rows]
    names = readable([symbol for _, symbol, _, _ in found])

    spilling = 0
    step_fits = []
    for name, (ptx, symbol, spilled, _) in zip(names, found, strict=True):
        if int(spilled) > 0 and not OVER_EIGHT.search(name):
            print(f"{spilled} bytes spilled by {name[: name.rfind('(')]}")
            spilling += 1
        for architecture in ("sm_75", "sm_80", "sm_90") if SMALL_STEP.search(name) else ():
            ((_, spilled, registers),) = assemble(ptx, architecture, symbol)
            print(f"6/3 float step on {architecture}: {registers} registers, {spilled} spilled")
            step_fits.append(int(registers) <= 64 and int(spilled) == 0)
    print(f"{len(found)} kernels on sm_80; {spilling} of those with up to 8 states spill")
    return 0 if spilling == 0 and step_fits and all(step_fits) else 1


if __name__ == "__main__":
    sys.exit(main())
