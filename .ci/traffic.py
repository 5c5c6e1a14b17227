"""Checks the CUDA kernels' memory traffic, as counted by the PTX simulator."""

import json
import os
import subprocess
import sys
import tempfile
from typing import Any


def counts(simulator: str, *command: str) -> Any:
    with tempfile.NamedTemporaryFile(suffix=".json") as file:
        subprocess.run([simulator, "--stats", file.name, *command], check=True, capture_output=True)
        with open(file.name) as written:
            return json.load(written)


def step_is_coalesced(simulator: str, build: str) -> bool:
    kernels = counts(simulator, f"{build}/bench/bench_traffic")["kernels"]
    (step,) = (kernel for kernel in kernels if "Step<" in kernel["name"])
    loads, stores = step["load_efficiency"], step["store_efficiency"]
    moved = (step["global_load_bytes"] + step["global_store_bytes"]) / step["threads"]
    print(f"6/3 float step: {moved:.0f} bytes, load efficiency {loads}, store efficiency {stores}")
    return bool(min(loads, stores) > 0.95)


def study_stays_on_the_device(simulator: str, build: str) -> bool:
    study = [f"{build}/kfbank", "study", "bench/study.toml", "--backend=cuda", "--precision=f32"]
    returned = set()
    for runs in (1024, 8192):
        stats = counts(simulator, *study, f"--runs={runs}")
        # An atomic addition reads and writes a double.
        moved = sum(
            kernel["global_load_bytes"]
            + kernel["global_store_bytes"]
            + 16 * kernel["global_atomics"]
            for kernel in stats["kernels"]
        ) / (100 * runs)
        returned.add(stats["device_to_host_bytes"])
        print(
            f"study of {runs} runs: {moved:.1f} bytes a step, {stats['device_to_host_bytes']} back"
        )
        if moved >= 32:
            return False
    return len(returned) == 1


def tracker_counts_its_copies(simulator: str, build: str) -> bool:
    kfbank, config = f"{build}/kfbank", "examples/configs/scene.toml"
    with tempfile.NamedTemporaryFile(suffix=".csv") as scans:
        subprocess.run([kfbank, "scene", config, "-o", scans.name], check=True, capture_output=True)
        track = [kfbank, "track", config, scans.name, "--backend=cuda", "--json", "-o", os.devnull]
        counted = counts(simulator, *track)["device_to_host_bytes"]
        summary = json.loads(subprocess.check_output([simulator, *track]))
    print(f"tracker, 300 targets: {counted / summary['scans']:.0f} bytes to the host in a scan")
    return bool(counted == summary["bytes_to_host"])


if __name__ == "__main__":
    checks = (step_is_coalesced, study_stays_on_the_device, tracker_counts_its_copies)
    sys.exit(0 if all(check(sys.argv[1], sys.argv[2]) for check in checks) else 1)
