"""Windows' names, paths, open files and pipes. What Wine lacks, such as junctions and streams, is simulated."""

import ctypes
import os
import subprocess
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from fcdb.cli.shell.parsing import parse
from fcdb.cli.typed_words import as_word
from fcdb.common import system, xattrs
from fcdb.common.spelling import canonical_path
from fcdb.duplicates.outside.aliases import is_one_file
from fcdb.duplicates.outside.survey import Survey
from fcdb.duplicates.verdict import SAME_BYTES, verdict
from tests.albums import COPY, Album, short, tree, twin
from tests.duplicates.test_verdict import judged
from tests.helpers import FCDB, blotches, counts, names, put
from tests.platforms import only_on_windows


def name_of_length(length, folder, ending):
    """A path in the folder whose absolute form is this long."""
    return f"{folder}/{'n' * (length - len(os.path.abspath(folder)) - len(ending) - 1)}{ending}"


@pytest.fixture
def without_long_paths(windows, monkeypatch):
    monkeypatch.setattr(system, "_has_long_paths", lambda: False)


def test_a_path_over_the_limit_is_reported_with_the_remedy(empty, without_long_paths):
    put(name_of_length(259, "p", ".png"), 1)
    put(name_of_length(260, "p", ".png"), 2)
    report = empty.add("p")
    assert counts(report) == {"added": 1} and "LongPathsEnabled" in report.warnings[0]


def test_a_file_stays_if_its_path_in_the_holding_folder_would_be_too_long(empty, monkeypatch, without_long_paths):
    long = name_of_length(250, "p", ".png").removeprefix("p/")
    report = Album(empty, monkeypatch).group("a.png", {long: COPY, "b.png": COPY}).add().clean(yes=True)
    assert short(report.files) == ["b.png"] and "longer than 259" in report.skipped[0].reason and len(tree()) == 2


def test_a_picture_stays_if_the_path_of_its_sidecar_is_too_long(without_long_paths):
    picture = name_of_length(258, "p/x", ".jpg").removeprefix("p/")
    assert "longer than 259" in judged(picture, others={f"{picture}.xmp": "edits", "k/kept.xmp": "edits"}).why


@only_on_windows
def test_long_paths_where_they_are_allowed(empty, monkeypatch):
    if not system._has_long_paths():
        pytest.skip("LongPathsEnabled is off")
    deep = "/".join(["p", *["folder " * 8 + "x"] * 6])
    twin(put("p/a.png", 1), f"{deep}/a.png")
    try:
        os.path.realpath(deep)
    except OSError:  # Wine cannot resolve so long a path, and there is no link in it
        monkeypatch.setattr(os.path, "realpath", os.path.abspath)
    empty.add("p")
    files = tree()
    assert len(empty.clean(yes=True).files) == 1 and len(tree()) == 1
    assert len(empty.undo().files) == 1 and tree() == files


@only_on_windows
@pytest.mark.parametrize("name", ["nul", "con.png", "COM1.png", "a.png.", "a.png "])
def test_a_reserved_name_is_never_opened(empty, name):
    put("p/a.png", 1)
    if os.path.basename(os.path.abspath(f"p/{name}")) == name:
        pytest.skip("this version of Windows allows the name")
    with open(f"\\\\?\\{os.path.abspath('p')}\\{name}", "wb") as file:
        blotches(2).save(file, "PNG")
    assert name in os.listdir("p")
    report = empty.add("p")
    assert counts(report) == {"added": 1} and "Windows reserves" in report.warnings[0]
    assert empty.clean(yes=True).files == []


@only_on_windows
def test_letter_case_separators_and_the_drive_s_letter_make_no_second_file(empty):
    path = str(put("Photos/Trip/a.png", 1).absolute())
    spellings = [path.lower(), path.upper(), path.replace("\\", "/"), path[2:]]
    assert {canonical_path(spelling) for spelling in spellings} == {path}
    assert all(is_one_file(path, spelling) for spelling in [*spellings, "\\\\?\\" + path])
    assert counts(empty.add(["Photos", "PHOTOS/trip", *spellings])) == {"added": 1}
    os.rename("Photos/Trip", "Photos/between")
    os.rename("Photos/between", "Photos/TRIP")
    assert counts(empty.refresh()) == {"moved": 1} and empty.clean(yes=True).files == []
    assert empty.remove(path.lower()) == 1


@only_on_windows
def test_undo_does_not_overwrite_a_name_in_another_case(empty, monkeypatch):
    index = Album(empty, monkeypatch).group("a.png", {"b.png": COPY}).add()
    index.clean(yes=True)
    Path("p/B.PNG").write_text("newer")
    assert "has since been taken" in index.undo().skipped[0].reason and Path("p/B.PNG").read_text() == "newer"


@only_on_windows
def test_a_file_that_is_open_in_another_program_stays_with_its_sidecar(empty, monkeypatch):
    album = Album(empty, monkeypatch).group("a.png", {"b.png": COPY, "c.png": COPY})
    for name in "ab":
        Path(f"p/{name}.xmp").write_text("edits")
    index = album.add()
    with open("p/b.png", "rb"):
        report = index.clean(yes=True)
    assert short(report.files) == ["c.png"] and short(report.skipped) == ["b.png"]
    assert report.skipped[0].reason == "another program has it open"
    assert short(tree()) == ["a.png", "a.xmp", "b.png", "b.xmp"]
    assert short(index.clean(yes=True).files) == ["b.png", "b.xmp"]


@only_on_windows
def test_a_file_that_another_program_has_locked_is_indexed_later(empty):
    import _winapi

    put("p/a.png", 1)
    handle = _winapi.CreateFile(str(put("p/b.png", 2)), _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        assert counts(empty.add("p")) == {"added": 1, "failed": 1}
    finally:
        _winapi.CloseHandle(handle)
    assert empty.refresh().added == 1 and names(empty) == ["a.png", "b.png"]


@only_on_windows
@pytest.mark.parametrize("spell", [str, str.lower, Path.as_posix])
def test_a_document_or_shortcut_that_gives_the_whole_path(spell):
    path = Path("p/x/a.jpg").absolute()
    written = spell(path if spell is Path.as_posix else str(path))
    assert "points to it" in judged("x/a.jpg", others={"show.wlmp": f'<MediaItem filePath="{written}"/>'}).why
    os.remove("p/show.wlmp")
    assert "points to it" in judged("x/a.jpg", others={"far/a.lnk": b"L\0\0" + written.encode("utf-16-le")}).why


def test_a_closed_pipe_is_no_error(index):
    command = [*FCDB, "sql", "FROM range(100000)", "-f", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_closed_pipe_does_not_say_that_a_folder_can_go(index):
    Path("card").mkdir()
    Path("card/only.txt").write_text("nowhere else")
    with subprocess.Popen([*FCDB, "folders", "card"], stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.wait() == 1


def test_another_einval_is_not_taken_for_a_closed_pipe(cli, monkeypatch):
    def refuse(*_):
        raise OSError(22, "Invalid argument")

    monkeypatch.setattr("fcdb.cli.main.invoke", refuse)
    assert cli("info").status == 1


@pytest.mark.parametrize(("target", "expected"), [("elsewhere", True), ("junction", False)])
def test_a_junction_is_a_link_and_a_mounted_drive_is_not(windows, monkeypatch, target, expected):
    status = SimpleNamespace(st_reparse_tag=0xA0000003)
    entry = SimpleNamespace(path="junction", is_symlink=lambda: False, stat=lambda **_: status)
    monkeypatch.setattr(os.path, "realpath", lambda path: target)
    assert system.is_link(entry) == expected


def list_streams_as(monkeypatch, streams, error):
    waiting = list(streams)

    def find_next(handle, stream):
        stream.contents.name = waiting[0] if waiting else ""
        return bool(waiting and waiting.pop(0))

    kernel = SimpleNamespace(
        FindFirstStreamW=lambda path, level, stream, flags: 7 if find_next(7, stream) else -1,
        FindNextStreamW=find_next,
        FindClose=lambda handle: None,
    )
    library = vars(ctypes) | {"WinDLL": lambda name, **_: kernel, "get_last_error": lambda: error}
    monkeypatch.setattr(xattrs, "ctypes", SimpleNamespace(**library))


def test_streams_are_listed_to_the_end_or_not_at_all(monkeypatch):
    streams = ["::$DATA", ":Zone.Identifier:$DATA", ":notes:$DATA"]
    list_streams_as(monkeypatch, streams, error=38)
    assert xattrs._stream_names("a.jpg") == streams
    list_streams_as(monkeypatch, [], error=87)
    assert xattrs._stream_names("a.jpg") == []
    for listed, error in (([], 5), (streams, 87)):
        list_streams_as(monkeypatch, listed, error)
        with pytest.raises(OSError, match="streams cannot be listed"):
            xattrs._stream_names("a.jpg")


@only_on_windows
@pytest.mark.parametrize(("stream", "is_spare"), [("Zone.Identifier", True), ("notes", False)])
def test_an_alternate_data_stream(stream, is_spare):
    assert judged("x/a.jpg").spare
    with suppress(OSError):
        Path(f"p/x/a.jpg:{stream}").write_text("from the wedding")
    if os.listdir("p/x") != ["a.jpg"] or not os.path.exists(f"p/x/a.jpg:{stream}"):
        pytest.skip("this drive has no alternate data streams")
    survey = Survey("", [])
    found = verdict(*(survey.of(os.path.abspath(path)) for path in ("p/x/a.jpg", "p/k/kept.jpg")), SAME_BYTES)
    assert found.spare == is_spare


@pytest.mark.parametrize("path", [r"\\nas\photos\a.jpg", r"trips\[2024]\*.jpg", "D:\\", "D:\\it's mine\\"])
def test_in_the_shell_a_backslash_escapes_nothing(windows, path):
    assert parse(f"index {as_word(path)} --hidden", {"index"}) == ["index", path, "--hidden"]


def test_a_suggested_command_is_quoted_for_the_system_s_shell(windows):
    assert [system.quote(word) for word in (r"D:\Photos", r"D:\My Photos", "R&D", "D:\\a b\\")] == [
        r"D:\Photos",
        r'"D:\My Photos"',
        '"R&D"',
        r'"D:\a b\\"',
    ]
