"""Runs clang-tidy on every C++ source of the project, and so on the headers they include."""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Flags of the build that only GCC knows.
GCC_ONLY = ("-fpeel-loops", "-fstack-reuse", "-fno-var-", "-fno-tree-", "--param", "-Wno-")


def is_checked(source: Path, build: Path) -> bool:
    """Of the generated files, that of the example's models stands for all: they share one text."""
    if source.suffix not in (".cpp", ".cxx"):
        return False
    own = build not in source.parents or source.parent.name == "Unity"
    return (own and "site-packages" not in source.parts) or source.name.startswith("pendulum")


def check(entry: dict[str, str]) -> bool:
    words = shlex.split(entry["command"])[1:]
    flags = [word for word in words[: words.index("-o")] if not word.startswith(GCC_ONLY)]
    # Clang needs only the declarations in GCC's omp.h, and knows no attribute with arguments.
    omp = subprocess.check_output(["c++", "-print-file-name=include"], text=True).strip()
    flags += ["-idirafter", omp, "-D__malloc__(...)=", "-Wno-error"]
    config = f"--config-file={Path(__file__).parent.parent / '.clang-tidy'}"
    command = ["clang-tidy", "--quiet", config, entry["file"], "--", *flags]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(result.stdout or result.stderr, flush=True)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    wanted = sys.argv[2:] or [""]
    entries = [
        entry
        for entry in json.loads((build / "compile_commands.json").read_text())
        if is_checked(Path(entry["file"]), build) and any(part in entry["file"] for part in wanted)
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(check, entries))
    print(f"clang-tidy: {sum(passed)} of {len(passed)} files pass")
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
