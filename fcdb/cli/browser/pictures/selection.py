"""Writing selected pictures out as a list of paths."""

import os
from collections.abc import Sequence

import fcdb
from fcdb.store.outputs import output_file


def write_list(index: fcdb.Index, ids: Sequence[int], file: str) -> int:
    """One path a line, or separated by NUL bytes if a name has a line break. Returns their number."""
    images = index.images(ids)
    paths = [os.fsencode(path) for path in dict.fromkeys(images[it].path for it in ids if it in images)]
    end = b"\0" if any(b"\n" in path or b"\r" in path for path in paths) else b"\n"
    with output_file(file) as draft, open(draft, "wb") as stream:
        stream.writelines(path + end for path in paths)
    return len(paths)
