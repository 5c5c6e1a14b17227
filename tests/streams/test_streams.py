"""`--stream`, through real pipes. What a stream answers is what the same rows give as a file."""

import gzip
import json
import os
import random
import select
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("KFBANK_BUILD", ROOT / "build")) / "kfbank"
CONFIGS = ROOT / "examples/configs"
FIXTURES = ROOT / "tests/files/fixtures"

MOTION = 'motion = {model = "constant_velocity", dimensions = 2, q = 0.5}\n'
SENSOR = 'sensor = {model = "position", sigma = 2}\n'
DATA = 'data = {id = "id", time = "time"}\n'
PRIOR = "prior = {mean = [0, 0, 0, 0], covariance = [1e4, 1e4, 100, 100]}\n"
MATRICES = """
motion = {model = "linear", F = [[1, 1], [0, 1]], Q = [0.1, 0.01]}
sensor = {model = "linear", H = [[1, 0]], R = [[4]], columns = ["x"]}
"""
FILTERS = {
    "prior": MOTION + SENSOR + DATA + PRIOR,
    "automatic start": MOTION + SENSOR + DATA,
    "gate": MOTION + SENSOR + DATA + "gate = 0.999\n",
    "information": MOTION + SENSOR + DATA + 'form = "information"\n',
    "column": MOTION + 'sensor = {model = "position", sigma = "accuracy"}\n' + DATA,
    "no times": MOTION + SENSOR + 'data = {id = "id"}\ndt = 0.1\n',
    "gaps": MATRICES + 'data = {id = "id", time = "time", fill_gaps = true}\ndt = 1\n',
    "imm": MOTION
    + SENSOR
    + DATA
    + "gate = 0.999\nimm = {stay = 0.9, motion = [{q = 0.01}, {q = 5}]}\n",
    "mixture": MOTION + SENSOR + DATA + "prior = [{mean = [0, 0, 0, 0], covariance = [9, 9, 9, 9]},"
    " {mean = [50, 0, 0, 0], covariance = [99, 99, 9, 9]}]\n",
}


def readings(series=12, steps=40):
    """Series that come at any time, with gaps, missing cells, outliers and a jump."""
    dice = random.Random(1)
    lines = ["id,time,x,y,accuracy\n"]
    for step in range(steps):
        for k in range(series):
            if step < k or dice.random() < 0.2:
                continue
            x = (
                3 * step
                + dice.gauss(0, 2)
                + 500 * (dice.random() < 0.03)
                + 900 * (k == 3 and step > 20)
            )
            is_empty = step > k + 6 and dice.random() < 0.1
            cells = "," if is_empty else f"{x:.2f},{k + dice.gauss(0, 2):.2f}"
            lines.append(f"s{k},{step},{cells},{dice.uniform(1, 3):.2f}\n")
    return lines


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, text=None, status=0):
    done = subprocess.run(
        [PROGRAM, *line.split()], input=text, capture_output=True, text=True, check=False
    )
    assert done.returncode == status, done.stderr
    return done


class Feed:
    def __init__(self, line):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen([PROGRAM, *line.split()], bufsize=0, **pipes)
        self.answers = b""

    def send(self, text, until_lines):
        """The pipe stays open, so an answer shows that nothing waits for its end."""
        self.process.stdin.write(text.encode())
        # A full pipe would stop the program from reading.
        while select.select([self.process.stdout], [], [], 0)[0] and (
            more := self.process.stdout.read(1 << 16)
        ):
            self.answers += more
        while self.answers.count(b"\n") < until_lines:
            assert select.select([self.process.stdout], [], [], 60)[0], self.answers
            more = self.process.stdout.read(1 << 16)
            assert more, self.process.stderr.read()
            self.answers += more

    def close(self):
        rest, self.messages = self.process.communicate()
        assert self.process.returncode == 0, self.messages
        return (self.answers + rest).decode()


def configure(text):
    Path("config.toml").write_text(text + "\noutput = {diagnostics = true}\n")


def assert_close(got, expected):
    for one, other in zip(
        got.replace("\n", ",").split(","), expected.replace("\n", ",").split(","), strict=True
    ):
        assert one == other or float(one) == pytest.approx(float(other), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    "options", ["--backend cpu", "--backend cpu --precision f32", "--backend reference"]
)
@pytest.mark.parametrize("name", FILTERS)
def test_rows_are_answered_as_in_a_file_however_they_come(name, options):
    configure(FILTERS[name])
    lines = readings()
    expected = run(f"filter config.toml - {options}", "".join(lines)).stdout
    for size in (1, 7, 1000):
        feed = Feed(f"filter config.toml - --stream {options}")
        for first in range(0, len(lines), size):
            feed.send("".join(lines[first : first + size]), min(first + size, len(lines)))
        assert feed.close() == expected


@pytest.mark.parametrize("name", ["gate", "imm"])
def test_a_stream_on_cuda(name):
    if not json.loads(run("devices --json").stdout)["devices"][0]["available"]:
        assert os.environ.get("KFBANK_REQUIRE_CUDA") != "1"
        pytest.skip("skipped: no GPU")
    configure(FILTERS[name])
    lines = readings(5, 28)
    feed = Feed("filter config.toml - --stream --backend cuda")
    for first in range(0, len(lines), 30):
        feed.send("".join(lines[first : first + 30]), min(first + 30, len(lines)))
    assert_close(feed.close(), run("filter config.toml - --backend cpu", "".join(lines)).stdout)


def test_bad_and_late_rows_get_a_message_each():
    configure(FILTERS["gate"])
    lines = readings()
    bad = [
        b"s0,x,1,1,1",
        b"s0,2020-01-01,1,1,1",
        b"s0,0,1,1,1",
        b"s0,99",
        b's0,"99,1,1,1',
        b",99,1,1,1",
        b"s0,99,1e999,1,1",
        b"\x81\0",
        b"x" * 5_000_000,
    ]
    mixed = [line.encode() for line in lines]
    for k, line in enumerate(bad):
        mixed.insert(30 + 10 * k, line + b"\n")
    Path("mixed.csv").write_bytes(b"".join(mixed))
    done = run("filter config.toml mixed.csv --stream -o out.csv --json")
    assert Path("out.csv").read_text() == run("filter config.toml -", "".join(lines)).stdout
    assert json.loads(done.stdout)["passed_over"] == len(bad)
    for k in range(len(bad)):
        assert f"mixed.csv:{31 + 10 * k}: " in done.stderr
    assert "is late" in done.stderr


def test_what_a_stream_cannot_do_is_refused():
    configure(FILTERS["prior"])
    for more in (
        "--smooth",
        "--lag 1",
        "--forecast 1",
        "--report r.html",
        "--checkpoint config.toml",
        "--checkpoint no/such",
    ):
        run(f"filter config.toml - --stream {more}", "".join(readings()), status=2)
    feed = Feed("filter config.toml - --stream")
    feed.send("id,time,x,z\n" + "a,1,2,3\n" * 3, 0)
    assert feed.process.wait(60) == 2
    assert b"there is no column 'y'" in feed.process.communicate()[1]


def test_idle_series_are_dropped():
    configure(FILTERS["prior"])
    header = "id,time,x,y\n"
    rows = "".join(f"{k // 3},{k},1,2\n" for k in range(90_000))
    summary = json.loads(
        run("filter config.toml - --stream --idle 10 --json", header + rows).stdout
    )
    assert summary["rows"] == 90_000
    assert summary["series"] < 15_000
    again = run("filter config.toml - --stream --idle 10", header + "a,0,1,2\na,5,9,9\na,16,1,2\n")
    first, _, afresh = (line.split(",")[2:] for line in again.stdout.splitlines()[1:])
    assert afresh == first


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_resumes_from_its_checkpoint(name):
    configure(FILTERS[name])
    header, *rows = readings()
    for first in range(0, len(rows), 45):
        run(
            "filter config.toml - --stream --checkpoint state -o out.csv.gz",
            header + "".join(rows[first : first + 45]),
        )
    assert (
        gzip.decompress(Path("out.csv.gz").read_bytes()).decode()
        == run("filter config.toml -", header + "".join(rows)).stdout
    )


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_a_checkpoint(stop):
    configure(FILTERS["gate"])
    header, *rows = readings()
    feed = Feed(
        "filter config.toml - --stream --checkpoint state"
        + " --checkpoint-every 0" * (stop == signal.SIGKILL)
    )
    feed.send(header + "".join(rows[:50]), 51)
    while stop == signal.SIGKILL and not Path("state").exists():
        time.sleep(0.01)
    feed.process.send_signal(stop)
    feed.process.wait()
    feed.process.communicate()
    rest = run("filter config.toml - --stream --checkpoint state", header + "".join(rows[50:]))
    assert (
        rest.stdout.splitlines()[1:]
        == run("filter config.toml -", header + "".join(rows)).stdout.splitlines()[51:]
    )
    saved = Path("state").read_bytes()
    configure(FILTERS["imm"])
    assert (
        "was saved with"
        in run("filter config.toml - --stream --checkpoint state", header, status=2).stderr
    )
    assert Path("state").read_bytes() == saved


def detections(name):
    configure("")
    text = (CONFIGS / f"{name}.toml").read_text()
    Path("config.toml").write_text(text + "\n[output]\ndiagnostics = true\n")
    header, *rows = run(
        "scene config.toml" + " --targets 15" * (name != "meeting")
    ).stdout.splitlines(True)
    return header, sorted(rows, key=lambda row: float(row.split(",")[0]))[:1500]


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("name", ["scene", "rotating-radar", "ships", "two-sensors", "turning"])
def test_tracks_are_those_of_the_file(name, lag):
    header, rows = detections(name)
    line = f"track config.toml - --backend cpu --lag {lag}"
    expected = run(line, header + "".join(rows)).stdout
    assert expected.count("\n") > 50
    feed = Feed(line + " --stream")
    feed.send(header, 1)
    for first in range(0, len(rows), 37):
        feed.send("".join(rows[first : first + 37]), 0)
        time.sleep(0.002)
    feed.send("", expected.count("\n") // 2)
    assert feed.close() == expected


@pytest.mark.parametrize("name", ["scene", "ships"])
def test_a_tracker_resumes_in_the_middle_of_a_scan(name):
    header, rows = detections(name)
    Path("config.toml").write_text((CONFIGS / f"{name}.toml").read_text())
    line = "track config.toml - --backend cpu --lag 1"
    half = len(rows) // 2 + 3
    feed = Feed(line + " --stream --checkpoint state")
    # The message about a bad last row shows that all before it have been taken.
    feed.send(header + "".join(rows[:half]) + "bad\n", 1)
    while b"passed over" not in feed.process.stderr.readline():
        pass
    feed.process.terminate()
    feed.process.wait()
    before = feed.close()
    after = run(line + " --stream --checkpoint state", header + "".join(rows[half:])).stdout
    assert before + after.split("\n", 1)[1] == run(line, header + "".join(rows)).stdout


def test_late_detections_wait_for_max_delay_or_are_passed_over():
    header, rows = detections("scene")
    text = (CONFIGS / "scene.toml").read_text()
    Path("config.toml").write_text(text)
    late = rows.copy()
    last_of_scan = max(k for k, row in enumerate(rows) if row.startswith("10,"))
    late.insert(last_of_scan + 5, late.pop(last_of_scan))
    line = "track config.toml - --backend cpu"
    assert "is late" in run(line + " --stream", header + "".join(late)).stderr
    Path("config.toml").write_text(text.replace("[tracker]", "[tracker]\nmax_delay = 1"))
    assert (
        run(line + " --stream", header + "".join(late)).stdout
        == run(line, header + "".join(rows)).stdout
    )


def test_boxes_of_a_video():
    frames = [
        f"{t},-1,{10 + 3 * t + 200 * k},50,40,90,0.99\n"
        for t in range(1, 30)
        if t != 9
        for k in (0, 1)
    ]
    line = f"track {CONFIGS / 'mot15.toml'} - --backend cpu"
    feed = Feed(line + " --stream")
    for frame in [*frames[:20], "oops\n", *frames[20:]]:
        feed.send(frame, 0)
        time.sleep(0.001)
    feed.send("", 40)
    assert feed.close() == run(line, "".join(frames)).stdout
    assert b"standard input:21:" in feed.messages


@pytest.mark.parametrize("job", ["filter", "track"])
def test_checkpoints_of_version_2_stay_open(job):
    config, header, *rows = (FIXTURES / f"{job}-stream-v2.txt").read_text().split("\n\n")
    Path("config.toml").write_text(config)
    shutil.copy(FIXTURES / f"{job}-stream-v2.kfbank", "state")
    line = f"{job} config.toml - --backend cpu"
    after = run(line + " --stream --checkpoint state", f"{header}\n{rows[1]}").stdout.split(
        "\n", 1
    )[1]
    whole = run(line, f"{header}\n{rows[0]}\n{rows[1]}").stdout.splitlines(True)
    assert after.count("\n") >= 4
    assert_close(after, "".join(whole[-after.count("\n") :]))
