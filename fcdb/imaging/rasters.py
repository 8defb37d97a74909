"""A TIFF's samples, read a window at a time. Only the stream that it is given is ever read."""

import math
import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from typing import IO, Any, NamedTuple

import numpy as np
import tifffile

from fcdb.imaging.decoded_image import Box
from fcdb.imaging.depth import Samples
from fcdb.imaging.formats import RefusedError, UnreadableError
from fcdb.imaging.limits import MAX_PYRAMID_PAGES
from fcdb.imaging.memory_limits import check_scene_size

_PIECE_PIXELS = 1 << 20
_LARGE_BLOCK_BYTES = 32 << 20
_MAX_BLOCK_BYTES = 2 << 30
_ORIENTATION, _NO_DATA = 274, 42113
_REDUCED, _MASK = 1, 4
_ALPHAS = (1, 2)
WHITE_IS_ZERO, _GREY, _RGB, PALETTE, _YCBCR = 0, 1, 2, 3, 6
_JPEG = 7


class BrokenLayoutError(UnreadableError):
    def __init__(self, width: int, height: int, problem: str) -> None:
        super().__init__(f"its header claims {width}x{height} pixels, but {problem}")
        self.pixels = width * height


class _Blocks:
    """The tiles or strips of one page."""

    def __init__(self, page: Any, stream: IO[bytes], lock: threading.Lock) -> None:
        self.page, self._stream, self._lock = page, stream, lock
        self.planes, depth, self.height, self.width, self.per_block = page.shaped
        self.rows = page.tilelength if page.is_tiled else min(page.rowsperstrip, self.height)
        self.columns = page.tilewidth if page.is_tiled else self.width
        self._across, self._down = -(-self.width // self.columns), -(-self.height // self.rows)
        if len(page.dataoffsets) < self.planes * depth * self._across * self._down:
            raise BrokenLayoutError(self.width, self.height, "lists too few blocks for that")
        with lock:
            if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > stream.seek(0, 2):
                raise BrokenLayoutError(self.width, self.height, "the file is cut short")
        self._per_plane = depth * self._across * self._down
        self.dtype = np.dtype(page.dtype)
        whole_bytes = page.bitspersample == 8 * self.dtype.itemsize and page.fillorder == 1
        self.is_uncompressed = page.compression == 1 and page.predictor == 1 and whole_bytes and not page.is_tiled
        size = self.rows * self.columns * self.per_block * self.dtype.itemsize
        if size > _MAX_BLOCK_BYTES and not self.is_uncompressed:
            raise RefusedError(f"its blocks of {self.columns}x{self.rows} pixels are too large; save it in tiles")
        self.is_large = size > _LARGE_BLOCK_BYTES and not self.is_uncompressed
        self._decode, self._decoding = page.decode, threading.Lock()
        self._kept = lru_cache(min(self.planes, 4) * min(2, self._per_plane))(self._block)

    def _bytes(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._stream.seek(offset)
            return self._stream.read(count)

    def _block(self, index: int) -> Samples:
        data = self._bytes(self.page.dataoffsets[index], self.page.databytecounts[index])
        block: Samples = self._decode(data, index, jpegtables=self.page.jpegtables, jpegheader=self.page.jpegheader)[0]
        return block[0]  # type: ignore[no-any-return]

    def _rows(self, index: int, first: int, last: int) -> Samples:
        if self.is_uncompressed:  # often one strip for the whole scene
            row = self.columns * self.per_block * self.dtype.itemsize
            data = self._bytes(self.page.dataoffsets[index] + first * row, (last - first) * row)
            stored = self.dtype.newbyteorder(self.page.parent.byteorder)
            return np.frombuffer(data, stored).reshape(last - first, self.columns, self.per_block)
        if self.is_large:  # many windows lie in it, so it is decoded once for them all
            with self._decoding:
                return self._kept(index)[first:last]
        return self._block(index)[first:last]

    def read(self, box: Box, plane: int, wanted: Sequence[int], fill: float) -> Samples:
        """`fill` stands for the blocks that a sparse file leaves out."""
        result = np.empty((box.height, box.width, len(wanted)), self.dtype)
        pick = slice(None) if list(wanted) == list(range(self.per_block)) else list(wanted)
        for row in range(box.y // self.rows, -(-(box.y + box.height) // self.rows)):
            y = row * self.rows
            top, bottom = max(box.y, y), min(box.y + box.height, y + self.rows)
            for column in range(box.x // self.columns, -(-(box.x + box.width) // self.columns)):
                x, index = column * self.columns, plane * self._per_plane + row * self._across + column
                left, right = max(box.x, x), min(box.x + box.width, x + self.columns)
                target = result[top - box.y : bottom - box.y, left - box.x : right - box.x]
                if self.page.dataoffsets[index] and self.page.databytecounts[index]:
                    target[:] = self._rows(index, top - y, bottom - y)[:, left - x : right - x, pick]
                else:
                    target[:] = fill
        return result


class _Band(NamedTuple):
    blocks: _Blocks
    plane: int
    sample: int


def _declared_nodata(page: Any) -> float | None:
    try:
        value = float(str(page.tags.valueof(_NO_DATA)).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class Raster:
    """One resolution of a TIFF. Any number of threads may read it."""

    def __init__(self, pages: Sequence[_Blocks], mask: _Blocks | None, nodata: float | None) -> None:
        first = self._first = pages[0]
        self.page, self._mask, self.nodata = first.page, mask, nodata
        self.width, self.height, self.dtype = first.width, first.height, first.dtype
        self._bands = [
            _Band(blocks, plane, sample)
            for blocks in pages
            for plane in range(blocks.planes)
            for sample in range(blocks.per_block)
        ]
        self.count = len(self._bands)
        extra = tuple(self.page.extrasamples)
        self.has_alpha = bool(extra) and extra[-1] in _ALPHAS and self.count > 1

    def pieces(self, box: Box, pixels: int = _PIECE_PIXELS) -> list[Box]:
        """The box cut along the edges of blocks, so that none is decoded twice."""
        blocks = self._first
        rows = 1 if blocks.is_uncompressed or blocks.is_large else blocks.rows
        across = blocks.columns * max(1, math.isqrt(pixels) // blocks.columns)
        down = rows * max(1, pixels // (across * rows))

        def spans(start: int, length: int, step: int) -> list[tuple[int, int]]:
            cuts = [start, *range(start - start % step + step, start + length, step), start + length]
            return [(first, last - first) for first, last in pairwise(cuts)]

        columns = spans(box.x, box.width, across)
        return [Box(x, y, width, height) for y, height in spans(box.y, box.height, down) for x, width in columns]

    def read(self, box: Box, bands: Sequence[int]) -> Samples:
        """The samples in the box, as (rows, columns, bands)."""
        chosen, fill = [self._bands[band] for band in bands], self.nodata or 0
        if self.dtype.kind in "iu" and not np.iinfo(self.dtype).min <= fill <= np.iinfo(self.dtype).max:
            fill = 0
        if len({band[:2] for band in chosen}) == 1:
            return chosen[0].blocks.read(box, chosen[0].plane, [band.sample for band in chosen], fill)
        return np.concatenate([blocks.read(box, plane, [sample], fill) for blocks, plane, sample in chosen], axis=2)

    def hidden(self, box: Box) -> Samples | None:
        """True where the file's own mask says that there is no data."""
        return None if self._mask is None else self._mask.read(box, 0, [0], 0)[..., 0] == 0


def _is_full_page(page: Any) -> bool:
    return not page.subfiletype & (_REDUCED | _MASK)


def _is_readable(page: Any) -> bool:
    """CMYK, Lab, bilevel and rotated images are left to Pillow."""
    colours = page.photometric in (WHITE_IS_ZERO, _GREY, _RGB, PALETTE) or (
        page.photometric == _YCBCR and page.compression == _JPEG and page.planarconfig == 1
    )
    numbers = page.dtype is not None and page.dtype.kind in "uif" and isinstance(page.bitspersample, int)
    return bool(colours and numbers and page.bitspersample >= 8 and page.tags.valueof(_ORIENTATION, 1) == 1)


class Pyramid:
    """A TIFF's first picture and its overviews. Further pages of one band each can serve as further bands."""

    def __init__(self, tiff: tifffile.TiffFile, stream: IO[bytes], bands_wanted: int) -> None:
        first = tiff.pages.first
        self._stream, self._lock = stream, threading.Lock()
        self._nodata = _declared_nodata(first)
        self._others = list(self._other_pages(tiff))
        pages = [first]
        if first.samplesperpixel == 1 and bands_wanted > 1:
            alike = (first.shaped, first.dtype)
            pages += [page for page in self._others if (page.shaped, page.dtype) == alike and _is_full_page(page)]
        self.full = self._raster(pages)
        self._overviews = [page for page in self._others if len(pages) == 1 and self._is_overview(page)]

    @classmethod
    def open(cls, stream: IO[bytes], bands_wanted: int = 1) -> "Pyramid | None":
        """None for a kind of TIFF that is not read by windows."""
        stream.seek(0)
        # Without its flags tifffile treats no file as one of a set, whose others it would open.
        tiff = tifffile.TiffFile(stream, name="image", is_ome=False, is_mmstack=False, is_ndtiff=False)
        first = tiff.pages.first
        check_scene_size((first.imagewidth, first.imagelength))
        return cls(tiff, stream, bands_wanted) if _is_readable(first) else None

    @staticmethod
    def _other_pages(tiff: tifffile.TiffFile) -> Iterator[Any]:
        try:
            sub_images = islice(tiff.pages.first.pages or (), MAX_PYRAMID_PAGES)
            for page in (*sub_images, *islice(tiff.pages, 1, MAX_PYRAMID_PAGES)):
                yield page.aspage()
        except (ValueError, RuntimeError, IndexError):
            return  # the first picture may still be valid

    def _is_overview(self, page: Any) -> bool:
        full = self.full.page
        if page.subfiletype & _MASK or not (page.subfiletype & _REDUCED or (page.is_tiled and full.is_svs)):
            return False
        scale = page.imagewidth / full.imagewidth
        alike = (page.samplesperpixel, page.dtype) == (full.samplesperpixel, full.dtype) and _is_readable(page)
        return bool(alike and scale < 1 and abs(page.imagelength - scale * full.imagelength) <= 2)

    def _raster(self, pages: Sequence[Any]) -> Raster:
        size = pages[0].shaped[2:4]
        masks = [page for page in self._others if page.subfiletype & _MASK and page.shaped[2:4] == size]
        blocks = [_Blocks(page, self._stream, self._lock) for page in (*pages, *masks[:1])]
        return Raster(blocks[: len(pages)], blocks[-1] if masks else None, self._nodata)

    def level(self, reduction: float, max_pixels: float = math.inf) -> Raster:
        """The smallest resolution that is reduced by no more than this; failing the limit, the largest within it."""
        pages = sorted(self._overviews, key=lambda page: page.imagewidth)
        within = [page for page in pages if page.imagewidth * page.imagelength <= max_pixels]
        enough = [page for page in within if page.imagewidth * reduction >= self.full.width]
        if not enough and within and self.full.width * self.full.height > max_pixels:
            enough = within[-1:]
        return self._raster(enough[:1]) if enough else self.full
