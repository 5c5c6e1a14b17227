"""Arrays on a GPU."""

import ctypes
import json
import os
import subprocess
import sys
from pathlib import Path

import kfbank
import numpy as np
import pytest
from gpu_arrays import GpuArray, NumbaLike, TorchLike, fetch, runtime
from numpy.testing import assert_allclose

os.environ.setdefault("PTXSIM_DEVICES", "2")
pytestmark = pytest.mark.usefixtures("cuda")


@pytest.mark.parametrize("job", [kfbank.filter, kfbank.smooth])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-10), ("float32", 1e-4)])
def test_arrays_go_in_and_come_out(linear, job, dtype, tolerance):
    expected = job(linear.z, backend="reference", **linear.models)
    z = GpuArray(np.asfortranarray(linear.z, dtype))
    F = GpuArray(np.tile(linear.F, (5, 1, 1)).astype(dtype))
    models = {**linear.models, "motion": kfbank.LinearMotion(kfbank.per_series(F), linear.Q)}
    result = job(z, **models)
    assert (result.backend, result.mean.dtype, z.streams) == ("cuda", dtype, [1])
    assert_allclose(fetch(result.covariance), expected.covariance, atol=tolerance)
    assert_allclose(result.mean.to_numpy(), expected.mean, atol=tolerance)
    assert_allclose(fetch(job(z, **models).log_likelihood), expected.log_likelihood, tolerance)


def test_a_bank_and_a_tracker_take_them(linear):
    bank = kfbank.Bank(linear.models["motion"], 5, device=0)
    bank.reset(GpuArray(linear.x0), linear.P0)
    bank.update(linear.models["sensor"], GpuArray(linear.z[:, 0].copy()))
    assert_allclose(fetch(bank.mean), kfbank.filter(linear.z, **linear.models).mean[:, 0], 1e-10)

    models = kfbank.RandomWalk(2, q=1), kfbank.Position(sigma=1)
    tracker = kfbank.Tracker(*models, birth_density=1e-4, clutter_density=1e-4, backend="cuda")
    for second in range(5):
        tracker.scan(second, GpuArray(np.array([[3.0, 4.0]])))
    assert_allclose(tracker.tracks().mean, [[3, 4]])


def test_a_tensor_on_the_second_gpu(linear):
    if sum(each.backend == "cuda" for each in kfbank.devices()) < 2:
        pytest.skip("skipped: it needs two GPUs")
    z = TorchLike(linear.z, device=1)
    result = kfbank.filter(z, **linear.models)
    assert (result.mean.device, z.max_version) == (1, (1, 0))
    assert_allclose(result.mean.to_numpy(), kfbank.filter(linear.z, **linear.models).mean, 1e-10)
    assert "versioned" in repr(result.mean.__dlpack__(max_version=(1, 0)))
    with pytest.raises(ValueError, match="GPU 1; expected GPU 0"):
        kfbank.Bank(linear.models["motion"], 5, backend="cuda").update(
            linear.models["sensor"], TorchLike(linear.z[:, 0].copy(), device=1)
        )


def test_the_cuda_array_interface_both_ways(linear):
    expected = kfbank.filter(linear.z, **linear.models).mean
    interface = kfbank.filter(NumbaLike(np.asfortranarray(linear.z)), **linear.models)
    given = interface.mean.__cuda_array_interface__
    values = np.empty(given["shape"], given["typestr"])
    assert given["strides"] == values.strides
    addresses = map(ctypes.c_void_p, (values.ctypes.data, given["data"][0]))
    assert runtime().cudaMemcpy(*addresses, ctypes.c_size_t(values.nbytes), 4) == 0
    assert_allclose(values, expected, 1e-10)


@pytest.mark.parametrize("precision", ["f32", "f64"])
@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_histories_of_whole_warps_from_any_layout(random, precision, axes, order):
    z = (
        random.normal(size=(70, 22, axes))[:, ::-2]
        .transpose(order)
        .copy()
        .transpose(np.argsort(order))
    )
    z[3, 4] = np.nan
    models = {"motion": kfbank.ConstantVelocity(axes, 1), "sensor": kfbank.Position(1)}
    kept = ["mean", "variance", "covariance", "innovation", "nis"]
    arguments = {
        "mean": np.zeros(2 * axes),
        "covariance": np.eye(2 * axes),
        "history": kept,
        "precision": precision,
    }
    got, expected = (
        kfbank.filter(z[::-1], **models, **arguments, backend=name) for name in ("cuda", "cpu")
    )
    for name in kept:
        assert_allclose(getattr(got, name), getattr(expected, name), atol=1e-6)


def test_they_are_never_moved_or_converted_quietly(linear):
    with pytest.raises(ValueError, match="z is in device memory.*cpu"):
        kfbank.filter(GpuArray(linear.z), backend="cpu", **linear.models)
    with pytest.raises(ValueError, match="z is float64 on a GPU; expected float32"):
        kfbank.filter(GpuArray(linear.z), precision="f32", **linear.models)


@pytest.mark.skipif("PTXSIM" not in os.environ, reason="it takes the simulator's counts")
def test_nothing_makes_a_trip_to_the_host(tmp_path):
    script = """if True:
        import kfbank, numpy as np, gpu_arrays
        kfbank.smooth(gpu_arrays.GpuArray(np.ones((500, 20, 2))), mean=np.zeros(4),
            covariance=np.eye(4), motion=kfbank.ConstantVelocity(2, 1), sensor=kfbank.Position(1))
    """
    stats = tmp_path / "stats.json"
    environment = {**os.environ, "PTXSIM_STATS": str(stats)}
    subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parent, env=environment, check=True
    )
    counts = json.loads(stats.read_text())
    assert counts["device_to_host_bytes"] == 0
    assert 0 <= counts["host_to_device_bytes"] - 500 * 20 * 2 * 8 < 1000  # The prior.
