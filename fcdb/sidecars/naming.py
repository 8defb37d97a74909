"""Finding the Takeout JSON and XMP sidecars that describe a photo or video.

A wrong match would give a picture another's date, so only the exact names that programs write count here.
"""

import glob
import os
import re
from collections.abc import Iterator
from functools import cache

from fcdb.common.spelling import folded

TakeoutKey = tuple[str, str]
"""The start of a JSON file's name, and the number of a namesake, such as `(1)`."""

IMPORTED_XMP = ".imported{}.xmp"
"""The ending of a sidecar that `import` adds to a picture which already has one."""

_IMPORTED_XMP = re.compile(r"\.imported\d*$")
_TAKEOUT_JSON = re.compile(r"(.*?)(\(\d+\))?\.json")
_TAKEOUT_ENDING = ".supplemental-metadata"
_TAKEOUT_CUT_BYTES = 46
"""Google Takeout cuts the name of a JSON file to this length, and only then numbers namesakes."""
_TAKEOUT_FOLDER = re.compile(r"Takeout(?:[ -]\(?\d+\)?)?")
_EDITED = re.compile(
    r"-(edited|bearbeitet|modifié|editad[oa]|ha editado|editat|modificat[oa]|bewerkt|edytowane|redigert|redigeret"
    r"|redigerad|muokattu|upraveno|szerkesztve|düzenlendi|измененный|編集済み|已修改|已編輯|수정됨)$"
)
"""`beach-edited.jpg`, in the user's language, shares the JSON file of `beach.jpg`."""


def takeout_key(json_name: str) -> TakeoutKey | None:
    found = _TAKEOUT_JSON.fullmatch(folded(json_name))
    return (found[1], found[2] or "") if found else None


def takeout_keys(picture: str, edited: re.Pattern[str] = _EDITED) -> Iterator[TakeoutKey]:
    """Each key that Google Takeout may give to this picture's JSON file, the most specific first."""
    stem, extension = os.path.splitext(folded(picture))
    plain, number = found.groups() if (found := re.fullmatch(r"(.*)(\(\d+\))", stem)) else (stem, "")
    for name, namesake in dict.fromkeys([(stem, ""), (plain, number), (edited.sub("", plain), number)]):
        whole = name + extension + _TAKEOUT_ENDING
        cuts = (whole[:_TAKEOUT_CUT_BYTES], whole.encode(errors="replace")[:_TAKEOUT_CUT_BYTES].decode(errors="ignore"))
        if namesake or not number or len(name.encode(errors="replace")) <= _TAKEOUT_CUT_BYTES:
            yield from ((start, namesake) for start in (whole, name + extension, *cuts, name))


def _other_takeout_parts(folder: str) -> list[str]:
    """A large export comes in several archives, and a picture's JSON may be in the same folder of another."""
    names = folder.split(os.sep)
    at = next((at for at in reversed(range(2, len(names))) if _TAKEOUT_FOLDER.fullmatch(names[at])), None)
    if at is None:
        return []
    tail = [glob.escape(name) for name in names[at + 1 :]]
    side_by_side = os.sep.join([glob.escape(os.sep.join(names[:at])), "Takeout*", *tail])
    one_folder_each = os.sep.join([glob.escape(os.sep.join(names[: at - 1])), "[Tt]akeout*", "Takeout", *tail])
    return sorted({*glob.glob(side_by_side), *glob.glob(one_folder_each)} - {folder})


def _sidecars_in(folder: str) -> dict[object, list[str]]:
    """JSON files by their `TakeoutKey`, and XMP files by the name or stem of their picture."""
    found: dict[object, list[str]] = {}
    for part in (folder, *_other_takeout_parts(folder)):
        try:
            names = [name for name in os.listdir(part) if name.lower().endswith((".json", ".xmp"))]
        except (OSError, ValueError):
            continue
        for name in sorted(names, key=lambda name: (len(name), name)):
            key = takeout_key(name) or _IMPORTED_XMP.sub("", os.path.splitext(folded(name))[0])
            found.setdefault(key, []).append(os.path.join(part, name))
    return found


class SidecarFinder:
    """It lists each folder once, so a new one is needed to see later changes."""

    def __init__(self) -> None:
        self._in_folder = cache(_sidecars_in)

    def of(self, path: str) -> list[str]:
        """In order of precedence: XMP that an editor wrote, XMP that `import` added, then Takeout's JSON."""
        folder, name = os.path.split(path)
        if not (sidecars := self._in_folder(folder)):
            return []
        name = folded(name)
        xmp = [path for key in dict.fromkeys((name, os.path.splitext(name)[0])) for path in sidecars.get(key, ())]
        xmp.sort(key=lambda path: bool(_IMPORTED_XMP.search(os.path.splitext(path)[0])))
        return xmp + next((sidecars[key][:1] for key in takeout_keys(name) if key in sidecars), [])
