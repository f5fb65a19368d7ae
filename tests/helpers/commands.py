"""Runs commands in this process, which saves a start-up each, and finds the commands in the manual."""

import re
import shlex
import shutil

from click.testing import CliRunner
from processes import ROOT

from ringwood.cli import commands


def invoke(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def shell_blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return [block.replace("\\\n", " ") for block in re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE)]


def invoke_briefly(line):
    """A line of the manual, with its search cut short."""
    program, *arguments = shlex.split(line)
    assert program == "ringwood"
    brief = {"solve": ["--workers", 1, "--max-tasks", 1], "bound": ["--workers", 1, "--time-limit", 2]}
    ended = invoke(*arguments, *brief.get(arguments[0], []))
    assert ended.exit_code == 0, f"{line}\n{ended.output}"
    return ended


def copy_of_the_clone(folder, *more):
    for name in ("examples", "configs", *more):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder
