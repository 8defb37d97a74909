"""What one file may ask of its parsers and decoders, each limit well above what real files need.

docs/reference/limits.md lists them for users. The limits on pixels are in memory_limits.py.
"""

from fcdb.imaging.formats import RefusedError, UnreadableError

# Time and memory, for each step of reading a file.
BASE_SECONDS = 5.0
"""Of CPU time. A small file takes milliseconds, and importing its decoder up to a second."""
SECONDS_PER_MEGABYTE = 1.0
"""The slowest reading, of PNM as text, takes about half of this. Most take a fiftieth."""
SECONDS_PER_MEGAPIXEL = 0.25
ISOLATED_SECONDS_PER_MEGAPIXEL = 1.0
"""JPEG and PNG take about 0.02 s. The formats that are decoded in a worker process take ten times that."""
TIMED_PIXELS_PER_BYTE, TIMED_SLACK_PIXELS = 400, 24_000_000
"""Pixels beyond both earn no time, since a header can claim any number. A real file that has more is nearly blank, and
quick to decode."""
BASE_MEMORY, MEMORY_PER_CORE = 512 << 20, 16 << 20
"""In a worker process. Decoders start a thread or two for each core, and each thread has a stack."""
MEMORY_PER_PIXEL = 128
"""JPEG XL holds several copies of a picture as floats."""

# Checked before a decoder sees the file.
MAX_JPEG_SCANS = 100
"""Each scan is a pass over the whole picture, and can take a dozen bytes. Encoders write about ten."""
MAX_TAG_REUSE, TAG_SLACK_BYTES = 4, 16 << 20
"""The values of all TIFF or EXIF tags, as a multiple of the data that holds them. Over 1, tags share their values."""
MAX_BLOCK_REUSE = 8
"""The same for a TIFF page's strips or tiles, beyond the size of its samples: blank tiles may share their bytes."""
MAX_JPEG2000_TILE_BANDS = 65_536
"""Tiles times bands. The decoder sets each up before it reads any; a gigapixel scan has a few thousand."""
MAX_INFLATION, MAX_PIXEL_BYTES, SAMPLE_SLACK_BYTES = 100, 16, 256 << 20
"""The samples of a TIFF page or tile may take any of: this multiple of the file, four float bands, or the slack."""
MAX_ANIMATION_PIXELS = 36_000_000
"""Of an animation whose frames are compared. A few bytes can redraw the whole canvas; 8K video has 35 million."""
MAX_PYRAMID_PAGES = 256
"""The pages, and the sub-images of a page, that are searched for overviews. A pyramid has about ten levels."""

# Metadata.
MAX_INFLATED_BYTES = 64 << 20
"""Of all the compressed metadata in one file. XMP that embeds a depth map or a drawing has a few megabytes."""
MAX_DIRECTORY_TAGS, MAX_TAG_BYTES = 4096, 64 << 20
"""Of one TIFF directory and one value. A camera writes about a hundred tags."""
MAX_TIFF_TAGS = 2_000_000
"""In all directories. A stack of 100,000 pages has fewer."""
MAX_TIFF_DEPTH = 4
"""A page's sub-image may have EXIF, and that an interoperability directory."""
MAX_XMP_NODES = 400_000
"""Tags and attributes. The brush strokes of a heavy Lightroom edit come to some tens of thousands."""
MAX_XMP_DEPTH = 32
"""Lightroom's masks, the deepest in real files, nest about a dozen elements."""
MAX_XMP_NAMESPACE, MAX_XMP_NAME = 256, 1024
"""In characters. The XML parser copies a namespace into each name that uses it; real ones have about 50."""
MAX_EMBEDDED_IMAGES = 64
"""How many further images of a JPEG are named. A multi-angle MPO has about fifteen."""
MAX_TRAILER_BYTES = 64 << 20
"""How much of what follows a JPEG is searched to name it. A motion photo's video starts in the first megabytes."""
MAX_KEYWORDS, MAX_FACT_LENGTH = 1000, 10_000
"""What the index stores of one file. IPTC allows a caption 2,000 characters."""

# The inventory.
MAX_PARTS = 500_000
"""Ranges in a file. A PNG of the largest size that is read has about 100,000 chunks."""
MAX_ITEMS = 50_000
"""A camera's file has a few hundred."""
MAX_READINGS = 8
"""How many times over a file's bytes are read. Nested blocks need a few; tags that share a value could ask for more."""
MAX_PNG_PIXEL_BYTES = 1 << 32
"""Inflated, over all frames: twice the largest picture that is read, at 16 bits with alpha."""

OVER_TIME_LIMIT = "over the time limit for a file of its size; FCDB_TIME_FACTOR=10 allows ten times as long"


class LimitError(UnreadableError):
    """The file would take far more work than any real file."""

    def __init__(self, limit: int, unit: str) -> None:
        super().__init__(f"over the limit of {limit:,} {unit}")


class TimeLimitError(RefusedError):
    """Unlike the other limits, this depends on the machine, so the file is tried again."""

    def __init__(self) -> None:
        super().__init__(OVER_TIME_LIMIT)
