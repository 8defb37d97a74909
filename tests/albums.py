"""Real files in a real index, grouped by hand, so that cleaning is tested apart from the finder."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from fcdb.common.digests import file_digest
from fcdb.duplicates import finder
from fcdb.duplicates.groups import Duplicate, DuplicateGroup, Grounds
from fcdb.duplicates.verdict import Contents
from fcdb.indexing.special_folders import HOLDING_FOLDER
from tests.helpers import put

SPARE = {"spare": True}
IDENTICAL, COPY, CROP = ({"relation": relation, **SPARE} for relation in ("identical", "copy", "edit"))
CAPTIONED = {"relation": "edit", "only_here": ("added words",)}
SHOT = {"relation": "shot"}


def twin(source, path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(source, path)


def tree(folder="p"):
    """The bytes and time of every file that is not held."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and HOLDING_FOLDER not in path.parts)
    return {path.as_posix(): (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def rows(index):
    return index.sql("SELECT image_id, path, label, digest FROM images ORDER BY 1").rows


def relative(path, start="."):
    """With `/` between names on every system."""
    return os.path.relpath(path, start).replace(os.sep, "/")


def short(paths):
    return sorted(relative(getattr(path, "path", path), "p") for path in paths)


class Album:
    """Stands in for the finder. Like it, it leaves out files that the index does not have."""

    def __init__(self, index, monkeypatch):
        self.index, self.groups = index, []
        monkeypatch.setattr(finder, "find_groups", self.find)

    def group(self, keeper, others=None, **facts):
        """Files under p/ are drawn unless they are there. `others` gives the fields of each by its name."""
        members = {keeper: facts, **(others or {})}
        for number, (name, fields) in enumerate(members.items()):
            if not os.path.exists(path := f"p/{name}"):
                if fields.get("relation") == "identical":
                    twin(f"p/{keeper}", path)
                else:
                    put(path, len(self.groups), (48 - number, 40))
        self.groups.append(members)
        return self

    def add(self, **options):
        self.index.add("p", **options)
        return self.index

    def id(self, name):
        return self.index.sql("SELECT image_id FROM images WHERE path = ?", [os.path.abspath(f"p/{name}")]).rows[0][0]

    def find(self, at, request):
        known = {path: (image_id, digest) for image_id, path, _, digest in rows(self.index)}
        images, found = self.index.images(image_id for image_id, _ in known.values()), []
        survey = self.index._journal().survey()
        for members in self.groups:
            files, grounds = [], {}
            for name, fields in members.items():
                if (path := os.path.abspath(f"p/{name}")) in known:
                    image, digest = images[known[path][0]], known[path][1]
                    situation = survey.of(path, is_reference=fields.get("protected", False))
                    contents = Contents("judgement", None) if fields.get("spare") else Contents()
                    grounds[image.image_id] = Grounds(situation, contents)
                    file = Duplicate(image, (), file_digest(path) is None, frees=image.file_size, digest=digest)
                    files.append(replace(file, **{"basis": contents.basis} | fields, companions=situation.companions))
            is_stack = any(file.relation == "shot" for file in files)
            if len(files) > 1 and files[0].relation == "keep" and (request.shots or not is_stack):
                found.append(DuplicateGroup(tuple(files), _grounds=grounds))
        return found
