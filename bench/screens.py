"""The browser in a pseudo-terminal, for timing what a person would see."""

import os
import re
import time
from pathlib import Path

import pexpect

from bench.common import FCDB

PICTURE = "▀"
_QUIET_SECONDS = 0.5
"""A screen is complete when nothing has been drawn for this long."""


class Screen:
    def __init__(self, command: str, db: Path) -> None:
        environment = os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor", "FCDB_PICTURES": "blocks"}
        arguments, self._began = [*FCDB[1:], command, "--db", str(db)], time.perf_counter()
        self._child = pexpect.spawn(FCDB[0], arguments, dimensions=(40, 120), env=environment, encoding="utf-8")
        self._child.delaybeforesend, self._drawn = None, ""

    def press(self, key: str) -> None:
        self._began, self._drawn = time.perf_counter(), ""
        self._child.send(key)

    def seconds_until(self, text: str) -> float:
        """Since the start, or since the last key."""
        while text not in self._drawn:
            self._drawn += self._child.read_nonblocking(1 << 16, 600)
        return time.perf_counter() - self._began

    def seconds_until_complete(self) -> float:
        seconds = self.seconds_until(PICTURE)
        try:
            while self._child.read_nonblocking(1 << 16, _QUIET_SECONDS):
                seconds = time.perf_counter() - self._began
        except pexpect.TIMEOUT:
            pass
        return seconds

    def peak_bytes(self) -> int:
        [kilobytes] = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{self._child.pid}/status").read_text())
        return int(kilobytes) * 1024

    def close(self) -> None:
        self._child.kill(9)
        self._child.wait()
