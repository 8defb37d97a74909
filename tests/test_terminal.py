"""The shell and the pictures, through a real pseudo-terminal."""

import os
import shutil
import time

import duckdb
import pexpect
import pyte
import pytest

from tests.helpers import FCDB, fill, hearing_ctrl_c, put, run_process


class Terminal:
    def __init__(self, arguments, size, environment):
        self.screen = pyte.Screen(*size)
        self.stream, self.raw, self.prompts = pyte.Stream(self.screen), "", 0
        environment = (
            os.environ | {"TERM": "xterm-256color", "COLORTERM": "truecolor", "LC_ALL": "C.UTF-8"} | environment
        )
        self.child = pexpect.spawn(
            FCDB[0],
            [*FCDB[1:], *arguments],
            dimensions=size[::-1],
            env=environment,
            encoding="utf-8",
            preexec_fn=hearing_ctrl_c,
        )
        self.screen.write_process_input = self.child.send

    @property
    def text(self):
        return "\n".join(self.screen.display)

    def until(self, condition):
        deadline = time.monotonic() + 180
        while not (condition in self.text if isinstance(condition, str) else condition()):
            assert time.monotonic() < deadline, self.text
            try:
                data = self.child.read_nonblocking(1 << 16, 0.05)
            except pexpect.TIMEOUT:
                continue
            self.raw += data
            self.stream.feed(data)

    def ready(self):
        """Wait for a new prompt, each of which turns bracketed paste on."""
        self.prompts += 1
        self.until(lambda: self.raw.count("\x1b[?2004h") >= self.prompts)
        self.until(lambda: self.screen.display[self.screen.cursor.y].strip() == "fcdb>")

    def enter(self, line, expected):
        self.child.send(line + "\r")
        self.ready()
        assert expected in self.text

    def finish(self):
        with pytest.raises(pexpect.EOF):
            self.until(lambda: False)
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def terminal():
    opened = []

    def start(*arguments, size=(80, 24), **environment):
        opened.append(Terminal(list(arguments), size, environment))
        return opened[-1]

    yield start
    for each in opened:
        each.child.close(force=True)


@pytest.mark.parametrize("size", [(80, 24), (200, 50)])
def test_a_first_minute(index, terminal, query, size):
    shell = terminal(size=size)
    shell.ready()
    assert "54 images" in shell.text and "help" in shell.text
    shell.enter(f"'{query}'", "10  0.")
    assert "query" in shell.text and "1  0.000" in shell.text, "the whole result fits the screen"
    assert len({cell.fg for line in shell.screen.buffer.values() for cell in line.values() if cell.data == "▀"}) > 100
    shell.enter("show 1", "384x256")
    shell.enter("explain 1 2", "FCD(B, A)")
    shell.enter("serch", "Did you mean `search`")
    shell.child.send("SELECT max(rank) * 111\r")
    shell.until("  ... ")
    shell.enter("FROM last;", "1110")
    shell.enter("FROM nearest(1, k := 2);", "`show` draws them")
    shell.enter("show", "city-")
    shell.child.send("dup\t")
    shell.until("fcdb> dupes")
    shell.child.sendintr()
    shell.ready()
    shell.child.sendeof()
    assert shell.finish() == 0 and "Traceback" not in shell.raw


def test_with_no_index_it_says_how_to_make_one_and_history_lasts(terminal):
    first = terminal()
    first.ready()
    assert "index FOLDER" in first.text
    first.enter("set k 77", "k is 77")
    first.child.sendeof()
    assert first.finish() == 0 and not os.path.exists("fcdb.duckdb")
    second = terminal()
    second.ready()
    second.child.send("set")
    second.until("fcdb> set k 77")


def test_ctrl_c_cancels_a_query_and_an_idle_prompt_holds_no_lock(index, terminal):
    shell = terminal()
    shell.ready()
    shell.child.send("SELECT sum(hash(a.pattern, b.pattern, c.pattern)) FROM patterns a, patterns b, patterns c;\r")
    until = time.monotonic() + 2
    shell.until(lambda: time.monotonic() > until)
    shell.child.sendintr()
    shell.until("Interrupted")
    shell.ready()
    duckdb.connect(index.path).close()
    [path] = fill("new", 1)
    assert run_process("index", "new", "--wait", 0).status == 0
    shell.enter(str(path), "1  0.000")


def test_pictures_come_from_the_index_and_names_stay_text(empty, terminal):
    fill("drive", 2)
    put("drive/[bold]\x1b[2Jx.png", 5)
    empty.add("drive")
    shutil.rmtree("drive")
    pictures = terminal("search", "id:2", size=(200, 50))
    assert pictures.finish() == 0 and "▀" in pictures.text and r"[bold]\x1b[2Jx.png" in pictures.text
    for arguments, environment in [
        ([], {"NO_COLOR": "1"}),
        (["-f", "table"], {}),
        (["-f", "csv"], {}),
        (["-f", "paths"], {}),
    ]:
        plain = terminal("search", "id:2", *arguments, size=(200, 50), **environment)
        assert plain.finish() == 0 and "▀" not in plain.raw and "\x1b[2J" not in plain.raw
        assert r"[bold]\x1b[2Jx.png" in plain.text


@pytest.mark.parametrize(("protocol", "introducer"), [("sixel", "\x1bP"), ("kitty", "\x1b_G")])
def test_graphics_protocols(index, terminal, protocol, introducer):
    search = terminal("search", "id:1", "-k", "2", FCDB_PICTURES=protocol)
    assert search.finish() == 0 and introducer in search.raw and "▀" not in search.raw


def test_indexing_shows_rate_and_time_left(terminal):
    fill("p", 1500)
    indexing = terminal("index", "p")
    assert indexing.finish() == 0 and "/s" in indexing.raw and " left" in indexing.raw
    assert indexing.text.strip().startswith("1,500 added")
