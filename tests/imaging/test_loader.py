"""Every ordinary image reads as a viewer shows it."""

import io
import resource
import struct
import sys
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import fcdb
from fcdb.imaging.loader import load_picture
from tests.helpers import blotches, counts, fill, names, run_process

PICTURE = blotches(1, (96, 64))
PIXELS = np.asarray(PICTURE)


def loaded(source):
    return np.asarray(load_picture(source, 64)).astype(int)


def error(source, expected=PICTURE):
    return np.abs(loaded(source) - loaded(expected)).mean()


def encoded(image, format, **options):
    data = io.BytesIO()
    image.save(data, format, **options)
    return data.getvalue()


def tiff(samples, **options):
    data = io.BytesIO()
    tifffile.imwrite(data, samples, **options)
    return data.getvalue()


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "AVIF", "GIF", "BMP", "TIFF", "JPEG2000", "PPM"])
def test_each_format_reads_whatever_its_extension(format, empty, tmp_path):
    (tmp_path / "p").mkdir()
    for name in ("a.JpG", "b.png", "c", "d.download"):
        (tmp_path / "p" / name).write_bytes(encoded(PICTURE, format))
    assert counts(empty.add("p")) == {"added": 4}
    assert error("p/a.JpG") < 8


def test_progressive_cmyk_and_animated():
    assert error(encoded(PICTURE, "JPEG", progressive=True)) < 5
    assert error(encoded(PICTURE.convert("CMYK"), "JPEG", quality=95)) < 5
    for format in ("GIF", "WEBP", "PNG", "TIFF", "MPO"):
        assert error(encoded(PICTURE, format, save_all=True, append_images=[blotches(2, PICTURE.size)])) < 8


@pytest.mark.parametrize("format", ["PNG", "TIFF", "WEBP", "JPEG"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(orientation, format, empty, tmp_path):
    exif, stored = Image.Exif(), PICTURE.copy()
    exif[274] = orientation
    (tmp_path / "a.img").write_bytes(encoded(stored, format, exif=exif, lossless=True, quality=98))
    stored.getexif()[274] = orientation
    upright = ImageOps.exif_transpose(stored)
    assert error("a.img", upright) <= (4 if format == "JPEG" else 0)
    empty.add("a.img")
    assert empty.sql("SELECT width, height FROM images").rows == [upright.size]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("junk", [b"junk", b"II*\0\xff\xff\xff\x7f", b"MM\0*\0\0\0\x08\xff\xff" + b"\x01" * 30])
def test_broken_exif_or_profile_keeps_the_picture(junk):
    for format in ("JPEG", "PNG", "WEBP"):
        assert error(encoded(PICTURE, format, exif=b"Exif\0\0" + junk, icc_profile=junk)) < 6


def test_a_profile_and_lab_become_srgb():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # The same primaries with red and blue exchanged, under another name.
    swapped = srgb.replace(b"rXYZ", b"____").replace(b"bXYZ", b"rXYZ").replace(b"____", b"bXYZ")
    swapped = swapped.replace("sRGB".encode("utf-16-be"), "Swap".encode("utf-16-be"))
    assert error(encoded(Image.fromarray(PIXELS[..., ::-1]), "PNG", icc_profile=swapped)) < 1
    assert error(encoded(PICTURE, "PNG", icc_profile=srgb)) == 0
    assert error(encoded(PICTURE.convert("LAB"), "TIFF")) < 3


def test_transparency_is_white_whatever_is_under_it():
    alpha = np.full((64, 96, 1), 255, np.uint8)
    alpha[:, 40:] = 0
    white = np.where(alpha > 0, PIXELS, 255).astype(np.uint8)
    assert error(encoded(Image.fromarray(np.dstack([PIXELS, alpha])), "PNG"), white) == 0
    assert error(imagecodecs.png_encode(np.dstack([PIXELS, alpha]) * np.uint16(257)), white) == 0
    palette = Image.fromarray((alpha[..., 0] > 0).astype(np.uint8)).convert("P")
    palette.putpalette([0, 255, 0, 200, 0, 0])
    for format in ("PNG", "GIF"):
        assert loaded(encoded(palette, format, transparency=0))[0, [0, -1]].tolist() == [[200, 0, 0], [255] * 3]


DEEP = {
    "16-bit": lambda v: v.astype(np.uint16) * 257,
    "shifted": lambda v: v.astype(np.uint16) << 8,
    "12-in-16": lambda v: np.rint(v * (4095 / 255)).astype(np.uint16),
    "signed": lambda v: (v.astype(np.int32) * 257 - 32768).astype(np.int16),
    "32-bit": lambda v: v.astype(np.int32),
    "unit float": lambda v: (v / 255).astype(np.float32),
    "byte float": lambda v: v.astype(np.float64),
}


@pytest.mark.parametrize("kind", DEEP)
@pytest.mark.parametrize("pixels", [PIXELS, PIXELS[..., 1], PIXELS // 2], ids=["rgb", "grey", "dim"])
def test_a_deep_copy_is_the_picture_again(kind, pixels):
    photometric = "rgb" if pixels.ndim == 3 else "minisblack"
    tolerance = 1 if kind == "12-in-16" else 0
    if kind == "12-in-16" and pixels.max() < 128:
        pixels = np.maximum(pixels, 70)  # or it is taken for 10 bits
    assert error(tiff(DEEP[kind](pixels), photometric=photometric, compression="lzw"), pixels) <= tolerance


def test_deep_png_planar_tiff_and_many_bands():
    assert error(imagecodecs.png_encode(DEEP["12-in-16"](PIXELS))) < 1
    deep = DEEP["12-in-16"](PIXELS)
    assert error(tiff(np.moveaxis(deep, -1, 0), photometric="rgb", planarconfig="separate")) < 1
    assert error(tiff(np.dstack([deep] * 4), photometric="minisblack", planarconfig="contig")) < 1


@pytest.mark.parametrize(
    ("scale", "offset", "dtype", "hole"),
    [
        (4, 29000, "u2", 65535),
        (30, -4000, "i2", -32768),
        (1e-6, 0, "f4", np.nan),
        (20, 100, "f4", -9999),
        (1, -500, "f8", np.inf),
    ],
)
def test_measurements_keep_their_contrast_despite_holes(scale, offset, dtype, hole):
    samples = (PIXELS[..., 0].astype(float) * scale + offset).astype(dtype)
    samples[:4, :30] = hole
    seen, truth = loaded(tiff(samples))[8:, :, 0], loaded(PIXELS[..., 0])[8:, :, 0]
    assert seen.std() > 30
    assert np.corrcoef(seen.ravel(), truth.ravel())[0, 1] > 0.99


def test_extreme_shapes(empty, tmp_path):
    for name, size in {"dot.png": (1, 1), "long.jpg": (30000, 20), "tall.png": (1, 9000)}.items():
        blotches(3, size).save(name)
    assert counts(empty.add(tmp_path)) == {"added": 3}
    assert [empty.search(name, 1)[0].distance for name in ("dot.png", "long.jpg", "tall.png")] == [0, 0, 0]
    assert len(empty.thumbnails([1, 2, 3])) == 3


def test_bad_files_fail_once_with_a_reason(empty, tmp_path):
    fill("p", 1)
    bad = {"empty.jpg": b"", "text.png": b"hello", "eps.jpg": b"%!PS-Adobe-3.0 EPSF-3.0\n"}
    for format in ("JPEG", "PNG", "TIFF", "GIF", "WEBP", "AVIF", "BMP"):
        bad[f"cut-{format}.jpg"] = (whole := encoded(PICTURE, format))[: len(whole) // 2]
    for name, data in {**bad, "a.THM": encoded(PICTURE, "JPEG"), "b.thm": b"", "c.mp3": b""}.items():
        (tmp_path / "p" / name).write_bytes(data)
    report = empty.add("p")
    assert (counts(report), report.skipped) == ({"added": 1, "failed": len(bad)}, {".thm": 2, ".mp3": 1})
    reasons = dict(empty.sql("SELECT parse_filename(path), reason FROM failures").rows)
    assert "empty" in reasons["empty.jpg"] and "truncated" in reasons["cut-JPEG.jpg"]
    again = empty.refresh()
    assert (counts(again), again.still_failing) == ({"unchanged": 1}, len(bad))
    assert empty.refresh(retry_failed=True).failed == len(bad)
    PICTURE.save("p/text.png")
    assert counts(empty.refresh()) == {"added": 1, "unchanged": 1}
    assert empty.info().failures == len(bad) - 1


def test_damage_anywhere_is_an_image_error_or_a_picture():
    random, refused = np.random.default_rng(0), 0
    for format in ("JPEG", "PNG", "TIFF", "GIF", "WEBP", "BMP", "PPM"):
        for _ in range(25):
            data = np.frombuffer(encoded(PICTURE, format), np.uint8).copy()
            data[random.integers(4, 200, 3)] = random.integers(0, 256, 3)
            try:
                assert load_picture(data.tobytes(), 64).size == (64, 64)
            except fcdb.ImageError:
                refused += 1
    assert refused


def test_heic_without_the_extra_names_it(empty, tmp_path, monkeypatch):
    for module in ("pillow_heif", "pillow_heif.as_plugin", "pi_heif", "pi_heif.as_plugin"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "a.HEIC").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(100))
    report = empty.add(tmp_path)
    assert "fcdb[heic]" in report.failures[0].reason and "fcdb[photos]" in report.warnings[0]


def black_png(width, height, rows):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    packer = zlib.compressobj(1)
    data = b"".join(packer.compress(bytes(1 + 4 * width)) for _ in range(rows)) + packer.flush()
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", data) + chunk(b"IEND", b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on data memory")
def test_huge_images_fit_in_two_gigabytes_and_larger_ones_are_refused(tmp_path):
    phone = black_png(16320, 12240, 12240)
    for name in "abc":
        (tmp_path / f"{name}.png").write_bytes(phone)
    (tmp_path / "bomb.png").write_bytes(black_png(60000, 60000, 1))
    result = run_process(
        "index",
        ".",
        "--threads",
        4,
        "-f",
        "json",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30,) * 2),
    )
    assert (result.json["added"], result.json["failed"]) == (3, 1)
    assert "60000x60000" in result.err and "--max-pixels" in result.err


def test_the_pixel_limit_is_adjustable_and_leaves_pillow_s_alone(empty):
    fill("p", 1)
    before = Image.MAX_IMAGE_PIXELS
    assert counts(empty.add("p", max_pixels=100)) == {"failed": 1}
    assert counts(empty.add("p")) == {"added": 1}
    assert before == Image.MAX_IMAGE_PIXELS


@pytest.mark.filterwarnings("ignore")
def test_every_sample_format_indexes(shared, empty):
    folder = shared / "data" / "formats"
    assert empty.add(folder).failures == []
    assert names(empty) == sorted(path.name for path in folder.glob("*/*") if path.parent.name != "LICENSES")
    for path in folder.glob("exif-orientation/*"):
        assert error(path, path.with_name(path.name[:-5] + "1.jpg")) < 3
    assert error(folder / "tiff/hopper.Lab.tif", folder / "tiff/hopper.tif") < 6
