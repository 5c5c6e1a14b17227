"""The manual's commands run, its snippets are tested code, and its links lead somewhere."""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("KFBANK_BUILD", ROOT / "build"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in found if language in languages]


def lines(text):
    return ["".join(line.split()) for line in text.splitlines() if line.strip()]


@each_page
def test_snippets_are_lines_of_one_program_in_order(page):
    files = [*(ROOT / "examples").rglob("*.*"), ROOT / "tests/packages/consumer/CMakeLists.txt"]
    programs = [lines(file.read_text()) for file in files if file.suffix != ".pyc"]
    for snippet in blocks(page, "cpp", "python", "cmake", "toml"):
        assert any(all(line in rest for line in lines(snippet)) for rest in map(iter, programs)), (
            snippet
        )


@each_page
def test_links(page):
    for target in re.findall(r"\]\(([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], target


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_commands(page, tmp_path):
    commands = "".join(blocks(page, "sh")).splitlines()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "build").symlink_to(BUILD)
    if any("nile.csv" in command for command in commands):
        if not os.environ.get("KFBANK_DATA"):
            pytest.skip("skipped: KFBANK_DATA is not set")
        (tmp_path / "nile.csv").symlink_to(Path(os.environ["KFBANK_DATA"], "nile/nile.csv"))
    environment = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    for command in commands:
        if command.startswith(("make ", "cmake ")):
            continue  # They have built this test.
        quick = command.replace("--runs 1000000", "--runs 1000")
        done = subprocess.run(
            quick, shell=True, cwd=tmp_path, env=environment, capture_output=True, check=False
        )
        assert done.returncode == 0, (command, done.stderr)
        assert b"warning" not in done.stderr, (command, done.stderr)
