"""Checks the CUDA kernels' memory traffic, as counted by the PTX simulator."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

STUDY_FILTERS = {
    "matched": "",
    "mistuned": "motion.q = 0.05",
    "mismatched": """method = "ekf", motion = {model = "coordinated_turn", q_turn = 1e-4}, \
prior = {mean = [0, 0, 0, 0, 0], covariance = [1e4, 1e4, 1e2, 1e2, 1e-4]}""",
}


def counts(simulator: str, *command: str) -> Any:
    with tempfile.NamedTemporaryFile(suffix=".json") as file:
        subprocess.run([simulator, "--stats", file.name, *command], check=True, capture_output=True)
        with open(file.name) as written:
            return json.load(written)


def moved(kernel: Any) -> int:
    """An atomic addition reads and writes a double."""
    return int(
        kernel["global_load_bytes"] + kernel["global_store_bytes"] + 16 * kernel["global_atomics"]
    )


def step_kernel(stats: Any) -> Any:
    (step,) = (kernel for kernel in stats["kernels"] if kernel["name"] == "kfbank_step")
    return step


def steps_are_lean(simulator: str, build: str) -> bool:
    """The difference between 10 and 110 steps leaves out the set-up."""
    program = f"{build}/bench/bench_traffic"
    few, many = (counts(simulator, program, "step", steps) for steps in ("10", "110"))
    launches = sum(k["launches"] for k in many["kernels"]) - sum(
        k["launches"] for k in few["kernels"]
    )
    waits = many["synchronisations"] - few["synchronisations"]
    step, run = step_kernel(many), step_kernel(counts(simulator, program, "run", "100"))
    in_a_step, in_a_run = moved(step) / step["threads"], moved(run) / run["threads"] / 100
    efficiency = min(step["load_efficiency"], step["store_efficiency"])
    print(
        f"6/3 matrices: {in_a_step:.1f} bytes a step, {in_a_run:.1f} in a run; efficiency {efficiency}"
    )
    print(f"100 more steps: {launches} launches, {waits} waits")
    return bool(
        in_a_step <= 180 and in_a_run < 20 and efficiency > 0.95 and (launches, waits) == (100, 0)
    )


def study_stays_on_the_device(simulator: str, build: str, name: str) -> bool:
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as config:
        config.write(
            f"filter = [{{{STUDY_FILTERS[name]}}}]\n{Path('bench/study.toml').read_text()}"
        )
        config.flush()
        study = [f"{build}/kfbank", "study", config.name, "--backend=cuda", "--precision=f32"]
        few, many = (counts(simulator, *study, f"--runs={runs}") for runs in (1024, 4096))
    in_a_step = sum(moved(kernel) for kernel in many["kernels"]) / (100 * 4096)
    returned = many["device_to_host_bytes"]
    print(f"study of a {name} filter: {in_a_step:.1f} bytes a step, {returned} back")
    return bool(in_a_step < 16 and returned == few["device_to_host_bytes"])


def studies_stay_on_the_device(simulator: str, build: str) -> bool:
    return all(study_stays_on_the_device(simulator, build, name) for name in STUDY_FILTERS)


def tracker_counts_its_copies(simulator: str, build: str) -> bool:
    kfbank, config = f"{build}/kfbank", "examples/configs/scene.toml"
    with tempfile.NamedTemporaryFile(suffix=".csv") as scans:
        subprocess.run([kfbank, "scene", config, "-o", scans.name], check=True, capture_output=True)
        track = [kfbank, "track", config, scans.name, "--backend=cuda", "--json", "-o", os.devnull]
        counted = counts(simulator, *track)["device_to_host_bytes"]
        summary = json.loads(subprocess.check_output([simulator, *track]))
    print(f"tracker, 300 targets: {counted / summary['scans']:.0f} bytes to the host in a scan")
    return bool(counted == summary["bytes_to_host"])


def tracker_seldom_waits(simulator: str, build: str) -> bool:
    """The difference between 20 and 40 scans leaves out the set-up and the buffers' growth."""
    kfbank, standard = f"{build}/kfbank", Path("examples/configs/scene.toml").read_text()
    totals = []
    with tempfile.TemporaryDirectory() as folder:
        for scans in (20, 40):
            config, file = f"{folder}/scene.toml", f"{folder}/scans.csv"
            Path(config).write_text(standard.replace("scans = 40", f"scans = {scans}"))
            subprocess.run([kfbank, "scene", config, "-o", file], check=True, capture_output=True)
            track = [kfbank, "track", config, file, "--backend=cuda", "-o", os.devnull]
            stats = counts(simulator, *track)
            totals.append((stats["synchronisations"], sum(k["launches"] for k in stats["kernels"])))
    waits, launches = ((many - few) / 20 for few, many in zip(*totals, strict=True))
    print(f"tracker: {waits} waits and {launches} launches in a scan, with its tracks")
    return bool(waits <= 4)


def histories_are_stored_whole(simulator: str, build: str) -> bool:
    """`kfbank.filter` on 2,048 series of 64 steps, with means and covariances in NumPy's layout."""
    holds = True
    for precision in ("f64", "f32"):
        script = f"""import sys; sys.path.insert(0, "{build}/python"); import kfbank, numpy as np
kfbank.filter(np.ones((2048, 64, 2)), motion=kfbank.ConstantVelocity(2, 1), sensor=kfbank.Position(1),
              mean=np.zeros(4), covariance=np.eye(4), backend="cuda", precision="{precision}")"""
        stats = counts(simulator, sys.executable, "-c", script)
        kernels = [kernel for kernel in stats["kernels"] if kernel["global_store_bytes"] > 0]
        stored = sum(kernel["global_store_bytes"] for kernel in kernels)
        efficiency = stored / sum(k["global_store_bytes"] / k["store_efficiency"] for k in kernels)
        launches = sum(kernel["launches"] for kernel in stats["kernels"])
        print(
            f"histories in {precision}: store efficiency {efficiency:.2f} over all {launches} launches"
        )
        holds = holds and efficiency >= 0.8 and launches <= 16
    return holds


def check_covers_many_kernels(simulator: str, build: str) -> bool:
    kernels = len(
        counts(simulator, f"{build}/kfbank", "check", "--backend=cuda", "--json")["kernels"]
    )
    print(f"kfbank check passes, with {kernels} kernels of different names")
    return kernels >= 20


if __name__ == "__main__":
    checks = (
        steps_are_lean,
        studies_stay_on_the_device,
        tracker_counts_its_copies,
        tracker_seldom_waits,
        histories_are_stored_whole,
        check_covers_many_kernels,
    )
    sys.exit(0 if all(check(sys.argv[1], sys.argv[2]) for check in checks) else 1)
