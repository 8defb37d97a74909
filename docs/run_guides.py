"""Run the commands of the guides, and write their output into the pages: python docs/run_guides.py [PAGE...].

The lines of an `sh` block are run and their output is not shown. In a `console` block, each line that starts with `$ `
is run and followed by its output. A guide starts in the clone, with an empty home folder.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from unittest import mock

REPOSITORY = Path(__file__).resolve().parents[1]
GUIDES = sorted((REPOSITORY / "docs" / "guides").glob("*.md"))
_BLOCK = re.compile(r"```(sh|console)\n(.*?)```", re.DOTALL)
_SHOWN_HOME = "/home/someone"
"""As long as a temporary folder in /tmp, so that the columns of a table stay aligned."""
_PROGRESS = re.compile(r".*: [\d,]+/[\d,]+ .* left")

Runner = Callable[[list[str]], str]
"""Runs a command, raises an error if it fails, and returns what it printed."""


def has_worked(words: list[str], status: int, output: str) -> bool:
    """`folders` exits with 1 to say that a folder cannot go."""
    return status == 0 or (words[:2] == ["fcdb", "folders"] and status == 1 and "cannot go" in output)


def run_process(words: list[str]) -> str:
    program = {"fcdb": [sys.executable, "-m", "fcdb"], "python": [sys.executable]}.get(words[0], words[:1])
    done = subprocess.run([*program, *words[1:]], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if not has_worked(words, done.returncode, done.stdout):
        raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stdout}")
    return done.stdout


def with_output(page: str, home: Path, run: Runner = run_process) -> str:
    """The page, with the output that its commands give now."""

    def output_of(command: str) -> str:
        words = [os.path.expanduser(word) for word in shlex.split(command, comments=True)]
        if words[0] == "cd":
            os.chdir(words[1])
            return ""
        lines = run(words).replace(str(home), _SHOWN_HOME).splitlines()
        return "".join(f"{line.rstrip()}\n" for line in lines if not _PROGRESS.fullmatch(line))

    def run_block(block: re.Match[str]) -> str:
        if block[1] == "sh":
            for command in block[2].splitlines():
                output_of(command)
            return block[0]
        commands = re.findall(r"^\$ (.*)", block[2], re.MULTILINE)
        return "```console\n" + "".join(f"$ {command}\n{output_of(command)}" for command in commands) + "```"

    with chdir(REPOSITORY), mock.patch.dict(os.environ, HOME=str(home), XDG_CONFIG_HOME=str(home)):
        return _BLOCK.sub(run_block, page)


def main() -> None:
    for guide in [Path(name) for name in sys.argv[1:]] or GUIDES:
        with tempfile.TemporaryDirectory(prefix="") as home:
            guide.write_text(with_output(guide.read_text(encoding="utf-8"), Path(home).resolve()), encoding="utf-8")


if __name__ == "__main__":
    main()
