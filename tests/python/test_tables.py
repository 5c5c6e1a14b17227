"""Tables against the program and the array functions, and series of unequal length."""

import datetime
import io
import os
import subprocess
import sys
from pathlib import Path

import kfbank
import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

PROGRAM = Path(kfbank.__file__).parent / "bin/kfbank"
CONFIGS = Path(__file__).resolve().parents[2] / "examples/configs"
KINDS = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
}
each_kind = pytest.mark.parametrize("convert", KINDS.values(), ids=KINDS)
MODELS = {"motion": kfbank.ConstantVelocity(2, q=0.5), "sensor": kfbank.Position(sigma=2)}
PRIOR = {"mean": np.zeros(4), "covariance": 100 * np.eye(4)}
STATES = ["x", "y", "vx", "vy"]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def to_pandas(table):
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


def program(*arguments):
    done = subprocess.run([PROGRAM, *arguments], capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout), float_precision="round_trip")


@pytest.fixture
def ships(random):
    parts = []
    for k, length in enumerate((9, 1, 14)):
        seconds = np.cumsum(random.integers(1, 5, length))
        z = seconds[:, None] + random.normal(size=(length, 2))
        part = {"ship": f"s{k}", "t": seconds, "x": z[:, 0], "y": z[:, 1]}
        parts.append(pd.DataFrame(part | {"accuracy": random.uniform(1, 3, length)}))
    frame = pd.concat(parts, ignore_index=True)
    frame.loc[4, "x"] = np.nan
    return frame.sample(frac=1, random_state=1)


@each_kind
def test_opensky_shuffled_equals_the_program(convert):
    if not os.environ.get("KFBANK_DATA"):
        pytest.skip("skipped: KFBANK_DATA is not set")
    path = Path(os.environ["KFBANK_DATA"], "opensky/OpenSky_Plane_States.csv")
    expected = program("filter", CONFIGS / "opensky.toml", path, "--backend", "cpu")
    frame = pd.read_csv(path, dtype={"icao24": str}, float_precision="round_trip")
    # Rows of one time keep their order, so those are shuffled together.
    groups = frame.groupby(["icao24", "lastposupdate"]).ngroup().to_numpy()
    order = np.argsort(
        np.random.default_rng(1).permutation(groups.max() + 1)[groups], kind="stable"
    )
    table = convert(frame.iloc[order])
    out = kfbank.filter_table(
        table,
        id="icao24",
        time="lastposupdate",
        latitude="lat",
        longitude="lon",
        backend="cpu",
        motion=kfbank.ConstantVelocity(2, q=10),
        sensor=kfbank.Position(sigma=50),
    )
    assert type(out) is type(table)
    for name in expected.columns[2:]:
        assert_allclose(to_pandas(out)[name], expected[name].iloc[order], rtol=1e-6, atol=1e-5)


@each_kind
@pytest.mark.parametrize("smooth", [False, True])
def test_each_series_equals_the_array_function(ships, convert, smooth, backend):
    out = kfbank.filter_table(
        convert(ships),
        id="ship",
        time="t",
        columns=["x", "y"],
        motion=MODELS["motion"],
        sensor=kfbank.Position(sigma="accuracy"),
        **PRIOR,
        smooth=smooth,
        backend=backend,
    )
    out = to_pandas(out).set_axis(ships.index)
    assert list(out.columns) == [
        "ship",
        "t",
        *STATES,
        *(f"var_{s}" for s in STATES),
        "nis",
        "status",
    ]
    assert (out["status"] == "ok").all()
    for _, rows in ships.sort_values("t").groupby("ship"):
        expected = (kfbank.smooth if smooth else kfbank.filter)(
            rows[["x", "y"]].to_numpy()[None],
            motion=MODELS["motion"],
            **PRIOR,
            backend="reference",
            sensor=kfbank.Position(sigma=kfbank.per_step(rows["accuracy"].to_numpy())),
            dt=kfbank.per_step(np.diff(rows["t"], prepend=0)),
            history=["mean", "variance", "nis"],
        )
        got = out.loc[rows.index]
        assert_allclose(got[STATES], expected.mean[0], atol=1e-9)
        assert_allclose(got["var_vx"], expected.variance[0, :, 2], rtol=1e-9)
        assert_allclose(got["nis"], expected.nis[0], atol=1e-9)


@each_kind
@pytest.mark.parametrize("kind", ["zone", "naive", "duration", "text", "ms", "float"])
def test_times_of_any_type(ships, convert, kind):
    expected = kfbank.filter_table(ships, id="ship", time="t", **MODELS, forecast=2)
    start = pd.Timestamp("2024-03-31 01:59:50", tz="Europe/Berlin")  # Summer time begins.

    def written(seconds):
        durations = pd.to_timedelta(seconds, unit="s")
        return {
            "zone": start + durations,
            "naive": (start.tz_localize(None) + durations).dt.as_unit("ms"),
            "duration": durations.dt.as_unit("us"),
            "text": (start.tz_convert("UTC") + durations).dt.strftime("%Y-%m-%d %H:%M:%S"),
            "ms": seconds * 1000 + 1_700_000_000_000,
            "float": seconds + 0.5,
        }[kind]

    options = {"time_unit": "ms"} if kind == "ms" else {}
    frame = ships.assign(t=written(ships["t"]))
    out = to_pandas(
        kfbank.filter_table(convert(frame), id="ship", time="t", **MODELS, forecast=2, **options)
    )
    assert_allclose(out[STATES], expected[STATES], atol=1e-9)
    assert list(out["t"]) == list(written(expected["t"]))


@each_kind
def test_days_and_months(convert):
    days = [datetime.date(2023, month, 1) for month in (7, 8, 9, 12)]
    frame = convert(pd.DataFrame({"month": days, "sales": [0, 1, 2, 5]}))
    models = {
        "motion": kfbank.LinearMotion([[1, 1], [0, 1]], [0.01, 0.0001]),
        "sensor": kfbank.LinearSensor([[1, 0]], [[0.01]]),
    }
    with pytest.warns(RuntimeWarning, match="row 3 is 2.9"):
        kfbank.filter_table(frame, time="month", columns="sales", **models)
    out = to_pandas(
        kfbank.filter_table(
            frame, time="month", columns="sales", fill_gaps=True, forecast=2, **models
        )
    )
    assert_allclose(out["x0"], [0, 1, 2, 5, 6, 7], atol=1e-6)
    assert [str(day)[:10] for day in out["month"][4:]] == ["2024-01-01", "2024-02-01"]


def test_pandas_keeps_its_index_and_reads_from_it(ships):
    plain = kfbank.filter_table(ships, id="ship", time="t", **MODELS)
    assert plain.index.equals(ships.index)
    indexed = ships.assign(fleet=1).set_index(["fleet", "ship", "t"]).convert_dtypes()
    out = kfbank.filter_table(indexed, id=["fleet", "ship"], time="t", **MODELS)
    assert out.index.equals(indexed.index)
    assert_array_equal(out[STATES], plain[STATES])


@each_kind
def test_bad_tables_are_refused_with_their_cause(ships, convert):
    def refused(frame, words, **more):
        with pytest.raises(ValueError, match=words):
            kfbank.filter_table(convert(frame), **{"id": "ship", "time": "t", **MODELS, **more})

    third = np.arange(len(ships)) == 2
    refused(ships.drop(columns="y"), "no column 'y'")
    refused(ships[:0], "no rows")
    refused(ships.assign(x="far"), "column 'x' is no column of numbers")
    refused(ships.assign(y=ships["y"].mask(third, np.inf)), "row 2: column 'y' holds 'inf'")
    refused(ships.assign(ship=ships["ship"].mask(third)), "row 2: column 'ship' is empty")
    refused(ships.assign(t=pd.to_datetime(ships["t"].mask(third), unit="s")), "row 2: column 't'")
    refused(ships, "only one of mean", mean=np.zeros(4))
    refused(
        ships, "varies by series", motion=kfbank.ConstantVelocity(2, kfbank.per_series([1, 2, 3]))
    )
    with pytest.raises(TypeError, match="expected a pandas"):
        kfbank.filter_table({"x": [1]}, **MODELS)


def test_functions_take_their_parameters_and_controls_from_columns():
    frame = pd.DataFrame({"push": [0, 1, 2], "gain": [9, 2, 3], "seen": np.nan})
    motion = kfbank.MotionFunction(
        lambda x, u, k: x + k * u, 0.0, ["a"], controls=["push"], parameters={"k": "gain"}
    )
    sensor = kfbank.SensorFunction(lambda x: x, 1.0, ["angle"], angles=["angle"])
    out = kfbank.filter_table(
        frame, motion=motion, sensor=sensor, columns="seen", mean=[0], covariance=[1]
    )
    assert list(out["a"]) == [0, 2, 8]
    assert list(out["status"]) == ["missed"] * 3


@each_kind
def test_a_fit_for_each_series(random, convert):
    lengths = (300, 200)
    z = [scale * random.normal(size=(n, 1)) for n, scale in zip(lengths, (1, 5), strict=True)]
    table = convert(pd.DataFrame({"k": np.repeat([7, 3], lengths), "x": np.concatenate(z)[:, 0]}))
    models = {
        "motion": kfbank.RandomWalk(1, q=0),
        "sensor": kfbank.Position(sigma=2),
        "mean": [0],
        "covariance": [[1e8]],
    }
    options = {"parameters": ["sensor.sigma"], "per_series": True, "backend": "cpu"}
    fit = kfbank.fit_table(table, id="k", **models, **options)
    deviations = [each.std(ddof=1) for each in z]
    assert list(to_pandas(fit.table)["k"]) == [7, 3]
    assert_allclose(to_pandas(fit.table)["sensor.sigma"], deviations, rtol=1e-3)
    assert_allclose(
        kfbank.fit(z, **models, **options).parameters["sensor.sigma"], deviations, rtol=1e-3
    )
    out = to_pandas(kfbank.filter_table(table, id="k", **models, series=fit.series, smooth=True))
    assert_allclose(out["var_x"].iloc[[0, -1]], np.square(deviations) / lengths, rtol=3e-3)


@each_kind
def test_tracks_equal_the_programs(convert, tmp_path):
    config = tmp_path / "scene.toml"
    config.write_text("""
        motion = {model = "constant_velocity", dimensions = 2, q = 0.5}
        sensor = {model = "position", sigma = 2}
        tracker = {birth_density = 1e-6, clutter_density = 1e-5, max_speed = 30}
        scene = {targets = 10, scans = 12}""")
    frame = program("scene", config)
    frame.to_csv(tmp_path / "d.csv", index=False)
    start = pd.Timestamp("2024-01-01", tz="UTC")
    table = convert(frame.assign(time=start + pd.to_timedelta(frame["time"], unit="s")))
    settings = {
        **MODELS,
        "birth_density": 1e-6,
        "clutter_density": 1e-5,
        "max_speed": 30,
        "backend": "cpu",
    }
    for options, flags in (
        ({}, []),
        ({"lag": 2}, ["--lag", "2"]),
        ({"smooth": True}, ["--smooth"]),
    ):
        expected = program("track", config, tmp_path / "d.csv", "--backend", "cpu", *flags)
        out = to_pandas(kfbank.track_table(table, **settings, **options))
        assert_array_equal(out[["track", *STATES]], expected[["track", *STATES]])
        assert_array_equal((out["time"] - start).dt.total_seconds(), expected["time"])
    labelled = to_pandas(kfbank.track_table(table, **settings, labelled=True))
    expected = program("track", config, tmp_path / "d.csv", "--backend", "cpu", "--labelled", "-")
    assert_array_equal(labelled["track"].astype(float), expected["track"])


@pytest.mark.parametrize("job", [kfbank.filter, kfbank.smooth])
@pytest.mark.parametrize("given", ["lists", "padded", "timedelta"])
@pytest.mark.parametrize("matrices", [False, True])
def test_series_of_unequal_length(linear, random, backend, job, given, matrices):
    lengths = [12, 3, 7, 1, 7]
    z = [each[:n] for each, n in zip(linear.z, lengths, strict=True)]
    dt = [random.integers(1, 4, n) / 2 for n in lengths]
    models = linear.models if matrices else MODELS | PRIOR
    arguments = {"z": z, "dt": dt}
    if given != "lists":
        is_real = np.arange(12) < np.c_[lengths]
        intervals = np.full((5, 12), np.nan)
        intervals[is_real] = np.concatenate(dt)
        intervals = (
            (1000 * intervals).astype("timedelta64[ms]") if given == "timedelta" else intervals
        )
        arguments = {
            "z": np.where(is_real[..., None], linear.z, np.nan),
            "dt": kfbank.per_series_and_step(intervals),
        }
    result = job(**arguments, **models, backend=backend)
    assert list(result.lengths) == lengths
    for k, n in enumerate(lengths):
        alone = job(z[k][None], dt=kfbank.per_step(dt[k]), **models, backend="reference")
        assert_allclose(result.mean[k, :n], alone.mean[0], atol=1e-9)
        assert np.isnan(result.mean[k, n:]).all()
        for name in ("final_mean", "final_covariance", "log_likelihood", "status"):
            assert_allclose(getattr(result, name)[k], getattr(alone, name)[0], atol=1e-9)


def test_one_duration_for_all_and_a_nan_inside_a_series(linear):
    expected = kfbank.filter(linear.z, **MODELS, **PRIOR, dt=90).mean
    for dt in (np.timedelta64(90, "s"), datetime.timedelta(minutes=1.5), pd.Timedelta("90s")):
        assert_array_equal(kfbank.filter(linear.z, **MODELS, **PRIOR, dt=dt).mean, expected)
    dt = np.ones((5, 12))
    dt[0, -1] = np.nan  # Its reading is there, so this is no padding.
    assert (
        kfbank.filter(linear.z, **MODELS, **PRIOR, dt=kfbank.per_series_and_step(dt)).status[0]
        & kfbank.Status.BAD_INPUT
    )


def test_results_plot_themselves(linear):
    matplotlib.use("agg")
    result = kfbank.filter(linear.z, **MODELS, mean=np.zeros(4), covariance=1e8 * np.eye(4))
    (axis,) = result.plot(2, states=["vx"])
    assert_array_equal(axis.lines[0].get_ydata(), result.mean[2, :, 2])
    assert np.ptp(axis.get_ylim()) < 100
    study = kfbank.study(**MODELS, **PRIOR, runs=50, steps=5, backend="cpu")
    assert_array_equal(study.plot()[0].lines[0].get_ydata(), study.filters[0].nees)
    tracker = kfbank.Tracker(**MODELS, birth_density=1e-4, max_speed=5, keep_history=True)
    for time in range(5):
        tracker.scan(time, [[time, 0], [time, 99]])
    assert len(tracker.smoothed().plot().lines) == 2


def test_none_of_those_libraries_is_imported():
    code = "import sys, kfbank; print({'pandas', 'polars', 'pyarrow', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
