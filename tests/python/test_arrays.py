"""Strides, dtypes and shapes, and what varies by series or step."""

import kfbank
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def unaligned(z):
    records = np.zeros(z.shape, dtype=[("flag", "u1"), ("value", "f8")])
    records["value"] = z
    return records["value"]


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda z: z[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "gaps": lambda z: np.repeat(np.repeat(z, 2, axis=1), 3, axis=2)[:, ::2, ::3],
    "steps first": lambda z: z.transpose(1, 0, 2).copy().transpose(1, 0, 2),
    "unaligned": unaligned,
    "list": np.ndarray.tolist,
    **{
        str(dtype): lambda z, dtype=dtype: z.astype(dtype)
        for dtype in ("f2", "f4", ">f8", "g", "i1", "u2", "i8", "O")
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_stride_or_real_dtype_gives_the_same(linear, backend, layout):
    z = np.round(np.abs(linear.z))
    expected = kfbank.filter(z, backend=backend, **linear.models)
    result = kfbank.filter(LAYOUTS[layout](z), backend=backend, **linear.models)
    assert_array_equal(result.mean, expected.mean)
    assert_array_equal(result.log_likelihood, expected.log_likelihood)


def test_broadcast_and_masked_arrays(linear, backend):
    z = linear.z[:1].copy()
    masked = np.ma.masked_greater(z, 2)
    z[z > 2] = np.nan
    expected = kfbank.filter(z, **linear.models).mean
    assert_array_equal(kfbank.filter(masked, **linear.models).mean, expected)
    repeated = kfbank.filter(np.broadcast_to(z, (40, 12, 2)), backend=backend, **linear.models)
    assert_allclose(repeated.mean, np.broadcast_to(expected, (40, 12, 4)), 1e-9)


def test_series_and_steps_of_one_length_are_told_apart_by_name(linear, random, backend):
    z = linear.z[:, :5]
    F = (linear.F + 0.1 * random.normal(size=(5, 4, 4))).transpose(0, 2, 1)

    def run(z, F):
        models = {**linear.models, "motion": kfbank.LinearMotion(F, linear.Q)}
        return kfbank.filter(z, backend=backend, **models).mean

    alone = [run(z[k : k + 1], F[k])[0] for k in range(5)]
    assert_allclose(run(z, kfbank.per_series(F)), alone, 1e-12)
    in_full = kfbank.per_series_and_step(np.broadcast_to(F, (5, 5, 4, 4)))
    assert_array_equal(run(z, kfbank.per_step(F)), run(z, in_full))
    assert not np.allclose(run(z, kfbank.per_step(F)), alone)
    with pytest.raises(ValueError, match=r"F has shape \(5, 4, 4\).*per_series"):
        run(z, F)


@pytest.mark.parametrize(
    ("sensor", "shape"),
    [(kfbank.Position, ()), (kfbank.Position, (2,)), (kfbank.RangeBearing, (2,))],
)
def test_each_series_can_have_its_own_of_everything(random, backend, sensor, shape):
    z = 1 + random.random((3, 6, 2))
    q, dt, sigma = random.random(3), random.random((3, 6)), random.random((3, *shape))
    mean, covariance = 1 + random.random((3, 4)), random.random((3, 1, 1)) * np.eye(4)
    result = kfbank.smooth(
        z,
        motion=kfbank.ConstantVelocity(2, kfbank.per_series(q)),
        sensor=sensor(kfbank.per_series(sigma)),
        mean=mean,
        covariance=kfbank.per_series(covariance),
        dt=kfbank.per_series_and_step(dt),
        backend=backend,
    )
    for k in range(3):
        alone = kfbank.smooth(
            z[k : k + 1],
            motion=kfbank.ConstantVelocity(2, q[k]),
            sensor=sensor(sigma[k]),
            mean=mean[k],
            covariance=covariance[k],
            dt=kfbank.per_step(dt[k]),
            backend="reference",
        )
        assert_allclose(result.mean[k], alone.mean[0], 1e-8)


@pytest.mark.parametrize("job", [kfbank.filter, kfbank.smooth])
def test_cutting_a_job_into_pieces_changes_nothing(linear, random, monkeypatch, job):
    z = random.normal(size=(4100, 12, 2))
    history = ("mean", "variance", "nis", "innovation")
    whole = job(z, history=history, backend="cpu", **linear.models)
    monkeypatch.setitem(kfbank._series.PIECE, "cpu", 1000)
    monkeypatch.setitem(kfbank._series.SMOOTHED_PIECE, "cpu", 1000)
    pieces = job(z, history=history, backend="cpu", **linear.models)
    for name in (*history, "log_likelihood", "final_covariance"):
        assert_array_equal(getattr(pieces, name), getattr(whole, name))


def test_without_histories_only_the_end_is_kept(linear):
    kept = kfbank.filter(linear.z, **linear.models)
    result = kfbank.filter(linear.z, history=False, **linear.models)
    assert (result.mean, result.covariance) == (None, None)
    assert_array_equal(result.final_mean, kept.mean[:, -1])
    assert_array_equal(result.final_covariance, kept.covariance[:, -1])
    assert_array_equal(result.log_likelihood, kept.log_likelihood)


@pytest.mark.parametrize("job", [kfbank.filter, kfbank.smooth])
@pytest.mark.parametrize("shape", [(0, 4), (3, 0), (3, 1)])
def test_few_series_or_steps(linear, backend, job, shape):
    result = job(np.full((*shape, 2), np.nan), backend=backend, **linear.models)
    assert result.covariance.shape == (*shape, 4, 4)
    assert_allclose(result.mean, np.broadcast_to(linear.x0, (*shape, 4)))
    assert_allclose(result.final_mean, np.broadcast_to(linear.x0, (shape[0], 4)))


def test_single_precision(linear):
    result = kfbank.filter(linear.z, precision="f32", **linear.models)
    assert (result.mean.dtype, result.log_likelihood.dtype) == (np.float32, np.float64)
    assert_allclose(result.mean, kfbank.filter(linear.z, **linear.models).mean, atol=1e-5)


def test_trouble_is_one_series_status(linear, backend):
    expected = kfbank.filter(linear.z, backend=backend, **linear.models)
    linear.z[2, 3, 0] = np.inf
    linear.z[4, -1] = np.nan
    result = kfbank.filter(linear.z, backend=backend, **linear.models)
    assert result.status.tolist() == [0, 0, kfbank.Status.BAD_INPUT, 0, kfbank.Status.MISSED]
    assert_array_equal(result.mean[[0, 1, 3]], expected.mean[[0, 1, 3]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"z": np.zeros((5, 12))}, r"\(5, 12\); expected \(series, steps, components\)"),
        ({"z": np.zeros((5, 12, 3))}, r"\(5, 12, 3\); expected \(5, 12, 2\)"),
        ({"z": np.zeros((5, 12, 2), complex)}, "complex128; expected real"),
        ({"z": [[[1, 2]], [[1]]]}, "z is no array"),
        ({"mean": np.zeros(3)}, r"mean has shape \(3,\); expected \(4,\)"),
        ({"mean": np.zeros((4, 1))}, r"\(4, 1\); expected \(5, 4\).*\(4,\)"),
        ({"covariance": np.eye(3)}, r"\(3, 3\); expected \(4, 4\)"),
        ({"covariance": -np.eye(4)}, "covariance"),
        ({"dt": np.ones(12)}, r"dt has shape \(12,\).*per_step"),
        ({"dt": kfbank.per_step(np.ones(11))}, r"\(11,\); expected \(12,\)"),
        ({"dt": -1}, "dt is -1"),
        ({"control": np.ones(1)}, "takes none"),
        ({"motion": kfbank.LinearMotion(np.eye(4), np.eye(3))}, r"Q .*\(3, 3\).*\(4, 4\)"),
        ({"sensor": kfbank.LinearSensor(np.eye(2, 3), np.eye(2))}, r"H .*\(2, 3\).*\(2, 4\)"),
        ({"method": "ufk"}, "did you mean 'ukf'"),
        ({"backend": "gpu"}, "backend is 'gpu'"),
        ({"history": ["means"]}, "history has 'means'"),
    ],
)
def test_errors_say_what_came_and_what_was_expected(linear, change, message):
    with pytest.raises(ValueError, match=message):
        kfbank.filter(**{"z": linear.z, **linear.models, **change})


def test_an_unknown_option_is_refused(linear):
    with pytest.raises(TypeError, match="'thread'.*threads"):
        kfbank.filter(linear.z, thread=1, **linear.models)
