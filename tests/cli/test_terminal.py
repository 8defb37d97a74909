"""The shell and the pictures, through a real pseudo-terminal."""

import os
import shutil
import time
from pathlib import Path

import duckdb
import pytest

from tests.albums import tree, twin
from tests.helpers import FCDB, fill, hearing_ctrl_c, put, run_process

pytest.importorskip("pty", reason="not on Windows: it has no pseudo-terminals", exc_type=ImportError)
pexpect, pyte = map(pytest.importorskip, ("pexpect", "pyte"))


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


@pytest.mark.parametrize("protocol", ["sixel", "kitty"])
def test_a_terminal_of_no_size_gets_blocks(index, protocol):
    environment = os.environ | {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8", "FCDB_PICTURES": protocol}
    search = pexpect.spawn(FCDB[0], [*FCDB[1:], "search", "id:1"], dimensions=(0, 0), env=environment, timeout=180)
    shown = search.read().decode()
    assert search.wait() == 0 and "▀" in shown


def test_indexing_shows_rate_and_time_left(terminal):
    fill("p", 1500)
    indexing = terminal("index", "p")
    assert indexing.finish() == 0 and "/s" in indexing.raw and " left" in indexing.raw
    assert indexing.text.strip().startswith("1,500 added")


def test_from_dupes_through_review_to_clean_and_back(empty, terminal):
    for seed in range(2):
        twin(put(f"p/2018/trip/{seed}.png", seed), f"p/2019/trip/{seed}.png")
    empty.add("p")
    empty.close()
    files, shell = tree(), terminal(size=(100, 40))
    shell.ready()
    shell.enter("dupes", "`review` shows them side by side")
    assert "p/2018/trip/1.png" in shell.text and "p/2019/trip/1.png" in shell.text and "▀" in shell.text
    shell.child.send("review\r")
    shell.until(lambda: "Group 1 of 2" in shell.text and "GOES: spare" in shell.text)
    shell.prompts += 1  # the browser turns bracketed paste on too
    shell.child.send("k")
    shell.until("you kept it")
    shell.until(lambda: len(empty.sql("FROM decisions")) == 1)
    empty.close()
    assert run_process("sql", "--write", "SELECT 1", "--wait", 2).status == 0, "an idle browser holds no lock"
    shell.child.send("q")
    shell.until("1 of 2 groups reviewed")
    for answer, said, left in (("", "Nothing was moved", 4), ("y", "Moved 1 file", 3)):
        shell.until(lambda: shell.raw.count("\x1b[?2004h") > shell.prompts)
        shell.prompts += 1
        asked = shell.raw.count("[y/N]")
        shell.child.send("clean\r")
        shell.until(lambda asked=asked: shell.raw.count("[y/N]") > asked)
        shell.child.send(answer + "\r")
        shell.until(said)
        assert len(tree()) == left
    shell.ready()
    shell.enter("undo", "Put back 1 file")
    assert tree() == files and "Traceback" not in shell.raw


def test_browse_indexes_a_new_folder_and_takes_quick_typing_for_text(terminal):
    fill("p", 4)
    browser = terminal("browse", "p")
    browser.until(lambda: "1/4" in browser.text and "▀" in browser.text)
    browser.child.send("/p/class0\r")
    browser.until("1/2")
    assert run_process("sql", "--write", "SELECT 1", "--wait", 5).status == 0, "an idle browser holds no lock"
    browser.child.send("q")
    assert browser.finish() == 0 and "Traceback" not in browser.raw


def test_browse_ends_when_its_terminal_closes_without_a_signal(index, terminal, monkeypatch):
    monkeypatch.setitem(globals(), "FCDB", ["sh", "-c", 'trap "" HUP; exec "$@" 2>errors', "sh", *FCDB])
    browser = terminal("browse")
    browser.until("▀")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), browser.child.child_fd)
    deadline = time.monotonic() + 60
    while browser.child.isalive():
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert "Traceback" not in Path("errors").read_text()


def test_browse_draws_although_standard_error_is_redirected(terminal, monkeypatch):
    monkeypatch.setitem(globals(), "FCDB", ["sh", "-c", '"$@" 2>errors', "sh", *FCDB])
    terminal("browse").until("Which folder")
    assert os.path.getsize("errors") == 0


@pytest.mark.parametrize(("protocol", "introducer"), [("sixel", "\x1bP0"), ("kitty", "\x1b_G")])
def test_review_draws_with_a_graphics_protocol_and_ends_on_ctrl_c(empty, terminal, protocol, introducer):
    twin(put("p/a.png", 1), "p/b.png")
    empty.add("p")
    empty.close()
    review = terminal("review", FCDB_PICTURES=protocol)
    review.until(lambda: introducer in review.raw.partition("\x1b[?1049h")[2])
    review.child.send("k\x03")
    assert review.finish() == 130 and "Traceback" not in review.raw and "▀" not in review.raw
