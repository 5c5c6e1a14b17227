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
    # `make` and `cmake` have built this test.
    run_all([each for each in commands if not each.startswith(("make ", "cmake "))], tmp_path)


def run_all(commands, folder):
    environment = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    for command in commands:
        quick = command.replace("--runs 1000000", "--runs 1000")
        done = subprocess.run(
            quick, shell=True, cwd=folder, env=environment, capture_output=True, check=False
        )
        assert done.returncode == 0, (command, done.stderr)
        assert b"warning" not in done.stderr, (command, done.stderr)


def output_of(*arguments):
    return subprocess.check_output([BUILD / "kfbank", *arguments], text=True)


@pytest.mark.parametrize("job", re.findall(r"^  ([a-z]+)  ", output_of("--help"), re.MULTILINE))
def test_the_examples_in_the_help_run_as_printed(job, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    commands = re.findall(r"^  (kfbank .*)", output_of(job, "--help"), re.MULTILINE)
    assert f"kfbank {job}" in commands[-1]
    run_all(commands, tmp_path)
