"""Reading labels from a CSV file, detecting its encoding, separator, header and columns."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple
from urllib.parse import unquote

from fcdb.db.sqltext import as_text
from fcdb.errors import OptionError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gbk", "cp949")
_PATH_NAMES = ("path", "filepath", "imagepath", "file", "filename", "image", "imagename", "photo", "name")
_ID_NAMES = ("imageid", "id")
_LABEL_NAMES = ("label", "labels", "class", "classname", "category", "tag")


class CsvRow(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class LabelFile:
    labels: dict[int, str | None] = field(default_factory=dict)
    unmatched: list[tuple[int, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _parts(path: str) -> tuple[str, ...]:
    pieces = re.split(r"[/\\]+", unicodedata.normalize("NFC", as_text(path)))
    return tuple(piece for piece in pieces if piece not in ("", ".", ".."))


class Matcher:
    """Finds the indexed files that a written path may mean."""

    def __init__(self, ids_by_path: Mapping[str, list[int]], bases: Sequence[str]) -> None:
        self.ids_by_path, self._bases = ids_by_path, bases
        self.ids = {image_id for ids in ids_by_path.values() for image_id in ids}
        self._by_ending: dict[tuple[str, ...], list[str]] = {}
        for path in ids_by_path:
            *folders, name = _parts(path.casefold())
            for spelling in {name, os.path.splitext(name)[0]}:
                for ending in {(spelling,), (*folders[-1:], spelling)}:
                    self._by_ending.setdefault(ending, []).append(path)

    def files(self, written: str) -> list[str]:
        written = unquote(written[7:]) if written.lower().startswith("file://") else written
        parts = _parts(written.casefold())
        if written in self.ids_by_path or not parts or "\0" in written:
            return [written] if written in self.ids_by_path else []
        slashed = os.path.expanduser(written.replace("\\", "/"))
        for base in self._bases:
            if (joined := os.path.normpath(os.path.join(base, slashed))) in self.ids_by_path:
                return [joined]
        absolute = bool(re.match(r"/|[A-Za-z]:/", slashed))
        if absolute and os.path.exists(slashed):
            return [real] if (real := os.path.realpath(slashed)) in self.ids_by_path else []

        def folders_in_common(path: str) -> int:
            pairs = zip(_parts(path.casefold())[-2::-1], parts[-2::-1], strict=False)
            return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

        # An absolute path from another machine need only match at its end; a relative one must match whole.
        scored = {path: folders_in_common(path) for path in self._by_ending.get(parts[-2:], [])}
        needed = max(scored.values(), default=0) if absolute else len(parts) - 1
        found = [path for path, common in scored.items() if common >= needed]
        exact = _parts(written)[-needed - 1 :]
        return [path for path in found if _parts(path)[-needed - 1 :] == exact] or found


def _decodings(data: bytes, encoding: str | None, name: str) -> Iterator[tuple[str, str | None]]:
    """The possible texts, each with its code page where that is a guess."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise OptionError(f"{name} is a spreadsheet, not a CSV file; save it as CSV UTF-8")
    encoding = encoding or next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if not encoding and data.count(0) > len(data) // 8:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        yield data.decode(encoding or "utf-8"), None
    except LookupError:
        raise OptionError(f"there is no encoding named {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise OptionError(f"{name} is not {encoding}: {error.reason} at byte {error.start}") from None
        lenient = data.decode("utf-8", "replace")
        if sum(not character.isascii() for character in lenient) >= 3 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise OptionError(f"{name} has invalid UTF-8 on line {line}; fix it, or give --encoding") from None
        for code_page in _CODE_PAGES:
            text = data.decode(code_page, "replace")
            if "\ufffd" not in text:
                yield text, code_page


def _rows(text: str, delimiter: str, name: str) -> list[CsvRow]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(CsvRow(line, [cell.strip().strip("\ufeff\u200b\x1a\0") for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise OptionError(f"{name}, line {line}: {error}; is a quote left open?") from None
    return [row for row in rows if any(row.cells)]


def _key(cell: str) -> str:
    return re.sub(r"[\W_]+", "", cell.casefold())


def _columns_named(header: CsvRow, names: Sequence[str]) -> list[int]:
    """The columns with the first of these names that the header has."""
    keys = list(map(_key, header.cells))
    return next(([i for i, key in enumerate(keys) if key == name] for name in names if name in keys), [])


def _match_counts(rows: Sequence[CsvRow], matcher: Matcher) -> list[int]:
    """For each column, how many cells of a sample of rows name an indexed file."""
    sample = [row for row in rows[:: 1 + len(rows) // 500] if len(row.cells) > 1]
    width = max((len(row.cells) for row in sample), default=0)
    return [sum(bool(matcher.files(row.cell(column))) for row in sample) for column in range(width)]


def _plausibility(rows: Sequence[CsvRow], matcher: Matcher) -> tuple[int, bool]:
    has_header = any(len(row.cells) > 1 and _columns_named(row, _PATH_NAMES + _ID_NAMES) for row in rows[:20])
    return max(_match_counts(rows, matcher), default=0), has_header


class _Layout(NamedTuple):
    rows: Sequence[CsvRow]
    key: int
    by_id: bool
    label: int
    width: int


def _layout(rows: list[CsvRow], matcher: Matcher, column: str | None, name: str) -> _Layout:
    matches = _match_counts(rows, matcher)
    names = _PATH_NAMES + _ID_NAMES + _LABEL_NAMES + ((_key(column),) if column else ())
    key = matches.index(max(matches)) if any(matches) else None
    first = next((i for i, row in enumerate(rows) if key is not None and matcher.files(row.cell(key))), 20)
    headers = [i for i, row in enumerate(rows[:first]) if sum(map(bool, row.cells)) > 1 and _columns_named(row, names)]
    header = rows[headers[-1]] if headers else CsvRow(0, [])
    if headers:
        rows = [row for row in rows[headers[-1] + 1 :] if row.cells != header.cells]
    elif key is not None:
        # Lines above the first image that do not look like a file name are a title, or a header of unknown words.
        rows = [row for i, row in enumerate(rows) if i >= first or re.search(r"\.\w{3,4}$", row.cell(key))]
    paths, ids = _columns_named(header, _PATH_NAMES), _columns_named(header, _ID_NAMES)
    by_id = not paths and bool(ids) and all(re.fullmatch(r"\d*", row.cell(ids[0])) for row in rows)
    if by_id or (paths and not (key is not None and matches[key] > matches[paths[0]])):
        key = (ids if by_id else paths)[0]
    if key is None:
        raise OptionError(f"no row of {name} names an indexed image; it needs a path column and a label column")

    if column:
        chosen = [int(column) - 1] if column.isdecimal() and int(column) else _columns_named(header, [_key(column)])
    else:
        chosen = _columns_named(header, _LABEL_NAMES)
    used = {i for row in rows for i, cell in enumerate(row.cells) if cell} - {key}
    if column and (not chosen or chosen[0] not in used):
        raise OptionError(f"{name} has no labels in a column {column!r}")
    chosen = chosen or sorted(used)
    if len(chosen) != 1:
        options = ", ".join(f"{i + 1} ({header.cell(i) or rows[0].cell(i)!r})" for i in chosen)
        cause = f"the label could be column {options}; choose with --column" if chosen else "it has no label column"
        raise OptionError(f"{name} is ambiguous: {cause}")
    return _Layout(rows, key=key, by_id=by_id, label=chosen[0], width=len(header.cells))


def read_label_file(
    path: str, ids_by_path: Mapping[str, list[int]], column: str | None, encoding: str | None
) -> LabelFile:
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise OptionError(f"cannot read {path}: {error.strerror}") from None
    matcher = Matcher(ids_by_path, [os.path.dirname(os.path.realpath(path)), os.getcwd()])
    parses = [
        (_rows(text, delimiter, path), code_page)
        for text, code_page in _decodings(data, encoding, path)
        for delimiter in ",;\t|"
    ]
    # Take the encoding and separator under which most rows name an image.
    rows, code_page = max(parses, key=lambda parse: _plausibility(parse[0], matcher))
    layout, result = _layout(rows, matcher, column, path), LabelFile()
    if code_page:
        result.warnings.append(f"{path} is not UTF-8 and was read as {code_page}; if labels look wrong, use --encoding")
    lines: dict[int, int] = {}
    for row in layout.rows:
        written, label = row.cell(layout.key), unicodedata.normalize("NFC", row.cell(layout.label)) or None
        label = label and re.sub(r"^'(?=[=+@-])", "", label)  # undo the escaping of spreadsheet formulas
        if label and "\n" in label and any(matcher.files(re.split("[,;\t|]", part)[0]) for part in label.split("\n")):
            raise OptionError(f"{path}, line {row.line}: a quote is left open")
        if layout.width and any(row.cells[layout.width :]):
            raise OptionError(f"{path}, line {row.line}: more cells than the header; quote values with a separator")
        if layout.by_id:
            ids = [int(written)] if written and int(written) in matcher.ids else []
        elif len(files := matcher.files(written)) > 1:
            raise OptionError(
                f"{path}, line {row.line}: {written!r} is ambiguous, matching {len(files)} images such as "
                f"{files[0]} and {files[1]}; write more of its path"
            )
        else:
            ids = ids_by_path[files[0]] if files else []
        if not ids:
            result.unmatched.append((row.line, written))
        for image_id in ids:
            if result.labels.setdefault(image_id, label) != label:
                raise OptionError(
                    f"{path}, lines {lines[image_id]} and {row.line}: conflicting labels for {written!r}, "
                    f"{result.labels[image_id]!r} and {label!r}"
                )
            lines[image_id] = row.line
    return result
