"""Recognises special folders: other programs' stores, recycle bins, snapshots, caches and document packages.

Moving a file out of one may break a program, and a file in one may not last. Names are compared ignoring case.
"""

import os
import re

from fcdb.common.paths import upwards

HOLDING_FOLDER = ".fcdb-holding"
"""Where `fcdb clean` keeps what it has moved. No scan enters it."""

_STORE_SUFFIXES = (
    # Apple's Photos, iPhoto, Aperture, Photo Booth, iMovie, Final Cut, Music and TV
    *(".photoslibrary", ".photolibrary", ".migratedphotolibrary", ".aplibrary", ".migratedaplibrary", ".apvault"),
    *(".imovielibrary", ".fcpbundle", ".theater", ".musiclibrary", ".tvlibrary"),
    # Lightroom and Capture One
    *(".lrdata", ".lrlibrary", ".lrcat-data", ".cocatalog", ".cocatalogdb"),
    # DEVONthink
    ".dtbase2",
)
_STORE_NAMES = frozenset(
    {
        *("iphoto library", "photo booth library", "ipod photo cache", "plex media server"),
        *(".thumbnails", ".@__thumb", ".picasaoriginals", ".dtrash", ".photoprism", ".photostructure"),
    }
)
_STORE_MARKERS = {
    **dict.fromkeys(("upload", "library", "thumbs", "encoded-video", "profile"), ".immich"),
    "client_files": "../client.db",  # Hydrus
    "server_files": "../server.db",
    "storage": "../zotero.sqlite",
    "collection.media": "../collection.anki2",
    "resources": "../database.sqlite",  # Joplin
    "attachments": "../chat.db",  # Apple's Messages
    "attachments.noindex": "../sql",  # Signal
    "thumbnails": "../../cache/media",  # PhotoPrism
    "sidecar": "../config/settings.yml",
    "preview": "../../.ncdata",  # Nextcloud
}
"""Ordinary names that mean a store only if a certain file lies in or beside the folder."""
_STORE_SUFFIX_MARKERS = {".library": "metadata.json"}
"""The same for the end of a name: Eagle."""
_CAPTURE_CACHE = ("cache", "captureone")

_BIN = re.compile(
    # Recycle bins of Windows, NAS systems, Samba, macOS, Linux desktops, Android and sync programs
    r"[$#@._]recycle(\.bin|[ _-]?bin)?|recycle[rd]|recycle[ _.]?bin|network trash folder|\.trash(es|box|-\d+)?"
    r"|\.trashed-\d+-.*|files_trashbin|\.deleted(bytmm)?|\.globaltrash"
    # Snapshots and earlier versions, which expire
    r"|[#@.~]snapshots?|\.zfs|@recently-snapshot|@sharesnap|@gmt-[\d.-]+|timeshift-btrfs|backups\.backupdb"
    r"|\.mobilebackups|[\d-]{17}\.(backup|previous|inprogress)|filehistory|\.stversions|files_versions|\.dropbox\.cache"
)
_SYSTEM_NAMES = frozenset({"@eadir", "system volume information", "__macosx"})

_TEMPORARY = re.compile(
    r"\.?caches?|\.?thumbnails|trash|bin|(recently )?deleted( items| files| photos| pictures)?|snapshots?"
    r"|papierkorb|corbeille|papelera|cestino|lixeira|prullenbak|корзина|(hourly|daily|weekly|monthly)\.\d+"
    r"|(alpha|beta|gamma|delta)\.\d+|backintime|te?mp|temp\d+_.*\.zip|appdata|application support"
    r"|temporary ?items|temporary internet files|inetcache|lost\+found|found\.\d{3}"
)

_DOCUMENT_SUFFIXES = (
    *(".pages", ".key", ".keynote", ".numbers", ".rtfd", ".textbundle", ".graffle", ".scriv", ".band", ".logicx"),
    *(".sketch", ".pxd", ".epub", ".ibooks", ".iba", ".oo3", ".ooutline", ".dvdproj", ".rcproject", ".imovieproject"),
    *(".cmproj", ".screenflow", ".app", ".framework", ".bundle", ".plugin", ".xcassets", ".lrplugin", ".docset"),
)
_DOCUMENT_NAMES = frozenset({"node_modules", "site-packages", "wp-content", "steamapps", ".git"})
_DOCUMENT_MARKERS = ("[Content_Types].xml", "mimetype", "Contents/Info.plist", ".hg", ".svn")
"""Unpacked Office, OpenDocument and EPUB files, macOS bundles, and working copies other than Git's."""
_PAGE_FOLDER = re.compile(r"(.+?)(?:_|[-.](?=files$|dateien$|filer$|assets$))[^\W\d_]+", re.IGNORECASE)
"""Browsers save `Page.html` with a folder `Page_files`, in the user's language."""


def _has(folder: str, marker: str) -> bool:
    return os.path.lexists(os.path.normpath(os.path.join(folder, marker)))


def is_store(folder: str) -> bool:
    """Whether this folder itself is another program's store, whose database breaks when a file is moved."""
    above, name = os.path.split(folder.lower())
    if name.endswith(_STORE_SUFFIXES) or name in _STORE_NAMES or (name, os.path.basename(above)) == _CAPTURE_CACHE:
        return True
    marker = _STORE_MARKERS.get(name) or _STORE_SUFFIX_MARKERS.get(os.path.splitext(name)[1])
    return marker is not None and _has(folder, marker)


def is_bin(name: str) -> bool:
    """Whether the name is one that a system gives to a recycle bin or a snapshot."""
    return bool(_BIN.fullmatch(name.lower()))


def is_hidden(name: str) -> bool:
    """Whether a scan skips this name without `--hidden`."""
    return name[0] == "." or name.lower() in _SYSTEM_NAMES or is_bin(name)


def is_temporary(folder: str) -> bool:
    """Tagged as a cache, or named like "Trash" or "temp". A person or a data set may use such a name too."""
    name = os.path.basename(folder).lower()
    return bool(_TEMPORARY.fullmatch(name)) or name in _SYSTEM_NAMES or _has(folder, "CACHEDIR.TAG")


def is_document(folder: str) -> bool:
    """Whether this folder itself is a document or a program, which breaks if one of its pictures is moved."""
    above, name = os.path.split(folder)
    if name.lower().endswith(_DOCUMENT_SUFFIXES) or name.lower() in _DOCUMENT_NAMES:
        return True
    page = _PAGE_FOLDER.fullmatch(name)
    if page and any(_has(above, page[1] + ending) for ending in (".html", ".htm", ".xhtml", ".md")):
        return True
    return any(_has(folder, marker) for marker in _DOCUMENT_MARKERS)


def is_held(path: str) -> bool:
    """Whether a real path lies in a holding folder, or is one."""
    return HOLDING_FOLDER in path and HOLDING_FOLDER in path.split(os.sep)


def store_of(path: str | os.PathLike[str]) -> str | None:
    """The outermost store that contains the path or is the path, after following links."""
    return next(filter(is_store, reversed(list(upwards(os.path.realpath(path))))), None)
