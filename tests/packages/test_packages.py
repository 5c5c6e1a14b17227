"""Each way of getting kfbank runs the main job, in an empty folder outside the checkout.

KFBANK_BUILD names a finished build. The slow tests, which build the last commit again, also need
that build to be portable. KFBANK_RUNNER is a GPU simulator to run CUDA under.
"""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("KFBANK_BUILD", ROOT / "build")).resolve()
RUNNER = os.environ.get("KFBANK_RUNNER", "").split()
PLAIN = {k: v for k, v in os.environ.items() if k not in ("LD_LIBRARY_PATH", "PYTHONPATH")}
FIRST_BANK = "60 -20   3  -1\n1000 filters on (cpu|cuda): 1000 ok"


def run(*command, folder=None, **environment):
    done = subprocess.run(
        command, cwd=folder, env=PLAIN | environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert "CMake Warning" not in done.stderr, done.stderr
    return done.stdout


def cached(build, name):
    found = re.search(rf"^{name}:\w+=(.*)$", (build / "CMakeCache.txt").read_text(), re.MULTILINE)
    return found and found[1]


def consumer(folder, *options, targets=("first_bank",), on_cuda=False):
    source, build = folder / "project", folder / "project/build"
    shutil.copytree(Path(__file__).parent / "consumer", source)
    for name in ("first_bank.cpp", "own_model/main.cpp", "own_model/pendulum.hpp"):
        shutil.copy(ROOT / "examples" / name, source)
    main = source / "main.cpp"
    if on_cuda:
        chosen = "Method::ukf, .backend = kfbank::Backend::cuda}"
        main.write_text(main.read_text().replace("Method::ukf}", chosen))
    (source / "bystander.cpp").write_text("int main() {}\n")
    run(
        "cmake", "-S", source, "-B", build, "-GNinja", "-DCMAKE_EXPORT_COMPILE_COMMANDS=1", *options
    )
    run("cmake", "--build", build, "--target", *targets)
    return build


def test_a_gpu_that_nvcc_does_not_know_gets_ptx(tmp_path):
    if not cached(BUILD, "CMAKE_CUDA_COMPILER"):
        pytest.skip("it needs nvcc")
    tool = tmp_path / "nvidia-smi"
    tool.write_text("#!/bin/sh\necho 8.6\necho 99.9\n")
    tool.chmod(0o755)
    build = tmp_path / "build"
    path = f"{tmp_path}:{os.environ['PATH']}"
    said = run("cmake", "-S", ROOT, "-B", build, "-GNinja", "-DKFBANK_PROGRAM=OFF", PATH=path)
    assert "no machine code for the GPU of compute capability 99.9" in said
    assert cached(build, "KFBANK_GPU_CODES") == "sm_86"


@pytest.mark.slow
def test_a_package_has_machine_code_for_common_gpus(tmp_path):
    if not cached(BUILD, "CMAKE_CUDA_COMPILER"):
        pytest.skip("it needs nvcc")
    # A small toolkit has none.
    run(sys.executable, "-m", "pip", "install", "--target", tmp_path, "nvidia-cuda-cuobjdump")
    listed = run(next(tmp_path.rglob("bin/cuobjdump")), "--list-elf", BUILD / "kfbank")
    assert {"75", "80", "90", "100", "120"} <= set(re.findall(r"sm_(\d+)", listed))


def expect_the_program_to_filter(folder, *program):
    """A first reading of 3 with variance 1, from N(0, 3), leaves N(2.25, 0.75)."""
    (folder / "c.toml").write_text(
        'motion = {model = "linear", F = 1, Q = 1}\nsensor = {model = "linear", H = 1, R = 1}\n'
        "prior = {mean = 0, covariance = 3}\n"
    )
    (folder / "z.csv").write_text("z0\n3\n")
    run(*program, "filter", "c.toml", "z.csv", "-o", "x.csv", folder=folder)
    assert (folder / "x.csv").read_text() == "x0,var_x0\n2.25,0.75\n"


def expect_its_own_runtime(binary, package):
    """No library of the CUDA toolkit or of a driver comes from outside the package."""
    for line in run("ldd", binary).splitlines():
        assert "not found" not in line
        assert "libcu" not in line or str(package) in line


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved here")


def test_a_moved_prefix_needs_no_nvcc(prefix, tmp_path):
    for file in prefix.rglob("*.cmake"):
        assert str(ROOT) not in file.read_text() and "/cuda" not in file.read_text()
    expect_the_program_to_filter(tmp_path, prefix / "bin/kfbank")
    expect_its_own_runtime(prefix / "bin/kfbank", prefix)

    build = consumer(tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}", targets=("first_bank", "pendulum"))
    assert cached(build, "CMAKE_CUDA_COMPILER") is None
    assert re.search(FIRST_BANK, run(build / "first_bank"))
    assert "likeliest length: 1.3 m" in run(*RUNNER, build / "pendulum")


def test_a_users_model_runs_on_cuda(prefix, tmp_path):
    if not json.loads(run(*RUNNER, prefix / "bin/kfbank", "devices", "--json"))["devices"][0][
        "available"
    ]:
        assert os.environ.get("KFBANK_REQUIRE_CUDA") != "1"
        pytest.skip("no GPU")
    build = consumer(tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}", targets=("pendulum",), on_cuda=True)
    assert cached(build, "CMAKE_CUDA_COMPILER") is None
    output = run(*RUNNER, build / "pendulum")
    assert "on cuda: 16 ok" in output
    assert "likeliest length: 1.3 m" in output


def test_the_deb(tmp_path):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path / "made")
    (deb,) = (tmp_path / "made").glob("*.deb")
    depends = run("dpkg-deb", "--field", deb, "Depends")
    assert "libgomp1" in depends and "cuda" not in depends
    if cached(BUILD, "CMAKE_CUDA_COMPILER") and shutil.which("nvcc"):
        assert "nvrtc" in run("dpkg-deb", "--field", deb, "Recommends")
    run("dpkg-deb", "--extract", deb, tmp_path / "root")
    expect_the_program_to_filter(tmp_path, tmp_path / "root/usr/bin/kfbank")
    build = consumer(tmp_path, f"-DCMAKE_PREFIX_PATH={tmp_path}/root/usr")
    assert re.search(FIRST_BANK, run(build / "first_bank"))


def test_no_function_of_one_instruction_set_can_stand_in_for_another():
    of_one_set = re.compile(r"_(avx2|avx512|baseline)\.(cpp|dir)")
    objects = [o for o in (BUILD / "CMakeFiles").rglob("*.o") if of_one_set.search(str(o))]
    assert len(objects) >= 8
    weak = [line for line in run("nm", "-C", *objects).splitlines() if line[16:19] == " W "]
    assert [line for line in weak if "InstructionSet)" not in line] == []


def test_nvcc_takes_the_flags_of_a_portable_build(tmp_path):
    """The packages' configuration, on one small file, for those who skip the slow tests."""
    if not cached(BUILD, "CMAKE_CUDA_COMPILER") or not shutil.which("nvcc"):
        pytest.skip("no nvcc")
    options = ("-DKFBANK_INSTRUCTION_SETS=portable", "-DKFBANK_WERROR=ON", "-DKFBANK_TESTS=OFF")
    run("cmake", "-S", ROOT, "-B", tmp_path, "-GNinja", *options)
    compiled = "CMakeFiles/kfbank.dir/kernels/cuda/transfer.cu.o"
    run("ninja", "-C", tmp_path, compiled)
    assert (tmp_path / compiled).exists()


@pytest.mark.slow
def test_fetch_content_brings_only_the_library(tmp_path):
    head = run("git", "-C", ROOT, "rev-parse", "HEAD").strip()
    options = (f"-DREPOSITORY=file://{ROOT}", f"-DTAG={head}")
    build = consumer(tmp_path, *options, targets=("first_bank", "pendulum"))
    assert re.search(FIRST_BANK, run(build / "first_bank"))
    assert "likeliest length: 1.3 m" in run(build / "pendulum")

    commands = json.loads((build / "compile_commands.json").read_text())
    assert not [c for c in commands if re.search("kfbank-src/(tests|bench|examples)", c["file"])]
    flags = {Path(c["file"]).name: c["command"].split(" -o ")[0].split()[1:] for c in commands}
    assert flags["bystander.cpp"] == []
    assert not [flag for flag in flags["main.cpp"] if flag.startswith(("-W", "-O", "-f", "-m"))]
    assert cached(build, "CMAKE_BUILD_TYPE") == ""
    run("cmake", "--install", build, "--prefix", tmp_path / "installed")
    assert not (tmp_path / "installed").exists()


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pip(tmp_path, way):
    # With the build folder inside the source, and the same warnings, ccache has the objects.
    warnings = f"-DKFBANK_WERROR={cached(BUILD, 'KFBANK_WERROR')}"
    settings = {"SKBUILD_BUILD_DIR": "build", "CMAKE_ARGS": warnings}
    run(sys.executable, "-m", "venv", tmp_path / "env")
    pip, python = tmp_path / "env/bin/pip", tmp_path / "env/bin/python"
    if way == "git":
        run(pip, "install", f"git+file://{ROOT}", **settings)
    else:
        run("git", "clone", "--quiet", ROOT, tmp_path / "source")
        run(pip, "wheel", "--no-deps", tmp_path / "source", "-w", tmp_path, **settings)
        shutil.rmtree(tmp_path / "source")
        run(pip, "install", *tmp_path.glob("*.whl"))

    shutil.copy(ROOT / "examples/first_filter.py", tmp_path)
    assert "60. -20. 3. -1.]" in " ".join(run(python, "first_filter.py", folder=tmp_path).split())
    expect_the_program_to_filter(tmp_path, tmp_path / "env/bin/kfbank")
    (package,) = tmp_path.glob("env/lib/*/site-packages/kfbank")
    assert (package / "py.typed").exists() and (package / "_core.pyi").exists()
    for binary in (package / "bin/kfbank", *package.glob("_core*.so")):
        expect_its_own_runtime(binary, package)
    assert "baseline" in run("qemu-x86_64", "-cpu", "Nehalem", package / "bin/kfbank", "devices")


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "chosen"), [("Nehalem", "baseline"), ("Haswell", "avx2")])
def test_an_older_cpu_gives_the_same_answer(prefix, tmp_path, cpu, chosen):
    program = prefix / "bin/kfbank"
    emulated = ("qemu-x86_64", "-cpu", cpu, program)
    assert chosen in run(*emulated, "devices")
    configs = prefix / "share/kfbank/configs"
    run(BUILD / "examples/simulated_log", folder=tmp_path)
    run(program, "scene", configs / "scene.toml", "--targets=20", "-o", tmp_path / "scans.csv")
    run(program, "study", configs / "mistuned.toml", "--replay=1", "-o", tmp_path / "run.csv")
    logs = ("--odometry=odometry.csv", "--sightings=sightings.csv")
    for job in (
        ("filter", configs / "mistuned.toml", "run.csv", "--smooth"),
        ("study", configs / "manoeuvre.toml", "--runs=50"),
        ("track", configs / "scene.toml", "scans.csv"),
        ("localize", configs / "loop.toml", "--map=map.csv", *logs),
        ("slam", configs / "loop.toml", *logs),
    ):
        run(program, *job, "--backend=cpu", "-o", "here.csv", folder=tmp_path)
        run(*emulated, *job, "--backend=cpu", "-o", "there.csv", folder=tmp_path)
        texts, numbers = cells(tmp_path / "there.csv")
        expected_texts, expected_numbers = cells(tmp_path / "here.csv")
        assert texts == expected_texts, job[0]
        assert numbers and numbers == pytest.approx(expected_numbers, 1e-8, 1e-9), job[0]


def cells(path):
    """The cells that are text, by position, and those that are numbers."""
    every = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    texts = {k: cell for k, cell in enumerate(every) if not re.fullmatch(r"-?\d[\d.e+-]*", cell)}
    return texts, [float(cell) for k, cell in enumerate(every) if k not in texts]
