"""What a file says about itself, and the digest of all that it shows."""

import io
import struct
from datetime import datetime
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from PIL.TiffImagePlugin import IFDRational

from fcdb.imaging.loader import content_digest, open_decoded
from tests.helpers import blotches

PICTURE, OTHER = blotches(1, (96, 64)), blotches(2, (96, 64))
PIXELS = np.asarray(PICTURE)
UNIQUE = "0123456789abcdef0123456789abcdef"
VIDEO = b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom" + bytes(range(200))


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encoded(image=PICTURE, format="JPEG", **options):
    image.save(data := io.BytesIO(), format, **options)
    return data.getvalue()


def tiff(*pages, **options):
    with tifffile.TiffWriter(data := io.BytesIO()) as writer:
        for page in pages:
            samples, own = page if isinstance(page, tuple) else (page, {})
            writer.write(samples, **options, **own)
    return data.getvalue()


def read_facts(path):
    with open_decoded(path, 32) as decoded:
        return decoded.facts


def facts(data):
    Path("file").write_bytes(data)
    return read_facts("file")


def digest(data):
    Path("file").write_bytes(data)
    found = content_digest("file")
    assert found is not None
    return found


def exif(main=None, camera=None, place=None):
    made = Image.Exif()
    made.update({0x10F: "Example Corp", 0x110: "Example 1", **(main or {})})
    made[0x8769] = {0x9003: "2020:06:01 12:00:07", 0x9291: "045", 0x829A: IFDRational(1, 250), **(camera or {})}
    made[0x8825] = place or {1: "S", 2: (10.0, 30.0, 0.0), 3: "W", 4: (20.0, 0.0, 36.0)}
    return made.tobytes()


def xmp(attributes="", elements=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:xap="http://ns.adobe.com/xap/1.0/" '
        'xmlns:exif="http://ns.adobe.com/exif/1.0/" xmlns:GCamera="http://ns.google.com/photos/1.0/camera/" '
        f"{attributes}>{elements}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def with_segment(marker, body):
    plain = encoded()
    return plain[:2] + bytes([0xFF, marker]) + struct.pack(">H", len(body) + 2) + body + plain[2:]


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "AVIF", "TIFF"])
def test_the_exposure_is_read_from_every_format(format):
    found = facts(encoded(format=format, exif=exif(camera={0x829D: IFDRational(28, 10), 0x8827: 400, 0xA420: UNIQUE})))
    assert (found.format, found.camera, found.capture_id) == (format, "Example 1", UNIQUE)
    assert found.taken_at == datetime(2020, 6, 1, 12, 0, 7, 45_000)
    assert (found.exposure, found.aperture, found.iso) == (1 / 250, 2.8, 400)
    assert (found.latitude, found.longitude) == pytest.approx((-10.5, -20.01))
    assert (found.frames, found.bands, found.bit_depth, found.transparent, found.extras) == (1, 3, 8, False, ())


def test_placeholders_are_not_facts():
    camera = {0x9003: "0000:00:00 00:00:00", 0x829A: IFDRational(1, 0), 0xA420: "A16LSIA00SM", 0x9286: bytes(40)}
    main, nowhere = {0x10E: "OLYMPUS DIGITAL CAMERA  ", 0x4746: 0}, {2: (0.0, 0.0, 0.0), 4: (0.0, 0.0, 0.0)}
    found = facts(encoded(exif=exif(main, camera, nowhere)))
    assert {found.taken_at, found.exposure, found.capture_id, found.caption, found.rating, found.latitude} == {None}


def test_apples_ids():
    burst, own = b"AAAAAAAA-1111-2222-3333-444444444444\0", b"01234567-89AB-CDEF-0123-456789ABCDEF\0"
    entries = struct.pack(">HHHIIHHIII", 2, 0x0B, 2, 37, 44, 0x11, 2, 37, 81, 0)
    found = facts(encoded(exif=exif(camera={0x927C: b"Apple iOS\0\0\x01MM" + entries + burst + own})))
    assert (found.burst_id, found.capture_id) == (burst[:-1].decode(), UNIQUE)


def test_words_and_stars_from_xmp_and_exif():
    packet = xmp(
        'xap:Rating="4" GCamera:BurstID="b7" exif:DateTimeOriginal="2019-01-02T03:04:05.5+02:00" '
        'exif:GPSLatitude="51,30N" exif:GPSLongitude="0,6W"',
        "<dc:subject><rdf:Bag><rdf:li>café</rdf:li><rdf:li>R&amp;D</rdf:li></rdf:Bag></dc:subject>"
        "<dc:description><rdf:Alt><rdf:li>At the lake</rdf:li></rdf:Alt></dc:description>",
    )
    found = facts(encoded(xmp=packet))
    assert (found.keywords, found.caption, found.rating, found.burst_id) == (("R&D", "café"), "At the lake", 4, "b7")
    assert (found.taken_at, found.latitude, found.longitude) == (datetime(2019, 1, 2, 3, 4, 5, 500_000), 51.5, -0.1)
    windows = exif({0x9C9E: "dog;café\0".encode("utf-16-le"), 0x4746: 2, 0x10E: "Rex"})
    found = facts(encoded(exif=windows))
    assert (found.keywords, found.rating, found.caption) == (("café", "dog"), 2, "Rex")
    found = facts(encoded(exif=windows, xmp=packet))
    assert (found.keywords, found.rating, found.taken_at.year) == (("R&D", "café", "dog"), 4, 2020)


def test_words_from_iptc():
    fields = [(25, b"caf\xe9"), (25, b"dog"), (120, b"Rex"), (55, b"20010203"), (60, b"040506+0100")]
    records = b"".join(struct.pack(">BBBH", 0x1C, 2, field, len(text)) + text for field, text in fields)
    found = facts(with_segment(0xED, b"Photoshop 3.0\08BIM\x04\x04\0\0" + struct.pack(">I", len(records)) + records))
    assert (found.keywords, found.caption, found.taken_at) == (("café", "dog"), "Rex", datetime(2001, 2, 3, 4, 5, 6))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("marker", "lead", "body"),
    [
        (0xE1, b"Exif\0\0", exif({0x112: 1, 0x128: 2, 0x11A: 72.0})[6:]),
        (0xE1, b"http://ns.adobe.com/xap/1.0/\0", xmp('xap:Rating="4" exif:FNumber="28/10"')),
        (0xED, b"Photoshop 3.0\0", b"8BIM\x04\x04\0\0\0\0\0\x08\x1c\x02\x19\0\x03dog"),
        (0xE2, b"MPF\0", b"MM\0*\0\0\0\x08\0\x01\xb0\x02\0\x07\0\0\0\x20\0\0\0\x1a" + bytes(36)),
        (0xE2, b"ICC_PROFILE\0", b"\x01\x01" + bytes(20)),
        (0xE0, b"JFIF", b"\0\x01\x01\0\0\x01\0\x01\0\0"),
    ],
    ids=["exif", "xmp", "iptc", "mpf", "icc", "jfif"],
)
def test_broken_metadata_never_fails(marker, lead, body):
    random = np.random.default_rng(0)
    harmed = [body[:length] for length in range(min(len(body), 30))]
    for _ in range(60):
        data = np.frombuffer(body, np.uint8).copy()
        data[random.integers(0, len(body), 4)] = random.integers(0, 256, 4)
        harmed.append(data.tobytes())
    for data in harmed:
        with open_decoded(with_segment(marker, lead + data), 32) as scene:
            assert (scene.width, scene.facts.bands, scene.facts.damaged) == (96, 3, False)


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP", "TIFF", "AVIF"])
def test_frames_are_counted_and_digested(format):
    a, b = (encoded(format=format, save_all=True, append_images=[OTHER, blotches(n, (96, 64))]) for n in (3, 4))
    assert facts(a).frames == 3 and digest(a) != digest(b)


def test_overviews_are_not_pages():
    data = tiff(PIXELS, (PIXELS[::2, ::2], {"subfiletype": 1}), tile=(16, 16), compression="zlib")
    assert (facts(data).frames, digest(data)) == (1, digest(tiff(PIXELS)))


def test_bands_depth_and_georeferencing():
    bands = np.random.default_rng(0).integers(0, 4096, (6, 20, 30), np.uint16)
    layout = {"photometric": "minisblack", "planarconfig": "separate"}
    found = facts(tiff(bands, extratags=[(33550, "d", 3, (30.0, 30.0, 0.0))], **layout))
    assert (found.frames, found.bands, found.bit_depth, found.extras) == (1, 6, 16, ("georeferencing",))
    before = digest(tiff(bands, **layout))
    assert before == digest(tiff(np.moveaxis(bands, 0, -1), photometric="minisblack", planarconfig="contig"))
    bands[5, -1, -1] ^= 1
    assert before != digest(tiff(bands, **layout))


@pytest.mark.parametrize("format", ["PNG", "WEBP", "TIFF"])
def test_an_unused_alpha_channel_is_not_transparency(format):
    image = PICTURE.convert("RGBA")
    assert facts(encoded(image, format)).transparent is False
    image.putpixel((95, 63), (0, 0, 0, 254))
    assert (facts(encoded(image, format)).transparent, facts(encoded(image, format)).bands) == (True, 3)


def test_lossless_files_say_so_and_have_one_digest():
    exact = [encoded(format=format) for format in ("PNG", "BMP", "PPM")]
    exact += [encoded(PICTURE.convert("RGBA"), "PNG"), encoded(format="WEBP", lossless=True)]
    exact += [tiff(PIXELS, compression=name) for name in ("lzw", "webp")]
    exact += [imagecodecs.jpegxl_encode(PIXELS, lossless=True)]
    assert [facts(data).lossless for data in exact] == [True] * len(exact)
    assert len({digest(data) for data in exact}) == 1
    lossy = [encoded(), encoded(format="WEBP"), encoded(format="TIFF", compression="jpeg")]
    lossy += [imagecodecs.jpegxl_encode(PIXELS, lossless=False, distance=1.0), encoded(format="AVIF")]
    assert [facts(data).lossless for data in lossy] == [False] * len(lossy)


def test_the_digest_sees_the_lowest_bit_of_deep_colour():
    deep = PIXELS.astype(np.uint16) * 16
    changed = deep.copy()
    changed[5, 5, 2] ^= 1
    encoders = (
        tiff,
        imagecodecs.png_encode,
        imagecodecs.jpeg2k_encode,
        lambda samples: imagecodecs.jpegxl_encode(samples, lossless=True),
        lambda samples: b"P6 96 64 65535\n" + samples.astype(">u2").tobytes(),
    )
    assert [len({digest(encode(samples)) for encode in encoders}) for samples in (deep, changed)] == [1, 1]
    assert digest(tiff(deep)) != digest(tiff(changed))
    assert content_digest("missing.png") is None


def with_second_image(second=OTHER, kind=None):
    data = encoded(format="MPO", save_all=True, append_images=[second])
    if kind is not None:
        entry = data.index(struct.pack("<II", 0x030000, data.rindex(b"\xff\xd8\xff"))) + 16
        data = data[:entry] + struct.pack("<I", kind) + data[entry + 4 :]
    return data


def test_further_images_of_a_jpeg():
    assert facts(with_second_image(kind=0x010001)).extras == ()
    assert digest(with_second_image(kind=0x010001)) == digest(encoded()) != digest(with_second_image(kind=0x020002))
    stereo = facts(with_second_image(kind=0x020002))
    assert (stereo.frames, stereo.extras) == (2, ("second image",))
    gain = facts(with_second_image(kind=0x050000))
    assert (gain.frames, gain.extras) == (1, ("gain map",))
    gain_map = encoded(OTHER, xmp=xmp('xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"'))
    assert facts(encoded(xmp=xmp('xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"')) + gain_map).extras == (
        "gain map",
    )


def test_an_extra_counts_only_if_its_bytes_are_there():
    announced = encoded(xmp=xmp('GCamera:MotionPhoto="1"'))
    assert facts(announced + VIDEO).extras == facts(encoded() + VIDEO).extras == ("video",)
    assert facts(announced).extras == facts(encoded() + bytes(50_000)).extras == ()
    pair = with_second_image()
    assert facts(pair[: pair.rindex(b"\xff\xd8\xff")]).extras == ()
    assert facts(encoded() + b"PK\x03\x04letters").extras == ("appended data",)
    assert facts(encoded(format="AVIF") + struct.pack(">I", 8 + len(VIDEO)) + b"mpvd" + VIDEO).extras == ("video",)


def test_megabytes_of_xmp_in_a_png():
    notes = PngImagePlugin.PngInfo()
    notes.add_itxt(
        "XML:com.adobe.xmp", xmp('xap:Rating="5"', "<dc:x>" + "x" * 3_000_000 + "</dc:x>").decode(), zip=True
    )
    data = encoded(format="PNG", pnginfo=notes)
    first, last = data.index(b"iTXt") - 4, data.index(b"IDAT") - 4
    for layout in (data, data[:first] + data[last:-12] + data[first:last] + data[-12:]):
        assert (facts(layout).rating, digest(layout)) == (5, digest(encoded(format="PNG")))


def test_a_jpeg_as_grey_with_its_table():
    with open_decoded(encoded(qtables=[list(range(1, 65)), [9] * 64]), 16, grey=True) as scene:
        assert (scene.image.mode, scene.image.size, scene.width) == ("L", (24, 16), 96)
        assert scene.quantisation == tuple(range(1, 65))
    with open_decoded(encoded(format="PNG"), None, grey=True) as scene:
        assert (scene.image.mode, scene.quantisation) == ("L", None)


def test_real_cameras(shared):
    camera = next(shared.glob("**/camera/other")).parent
    assert read_facts(camera / "other/Ultra_HDR_Samples_Originals_05.jpg").extras == ("gain map",)
    assert {read_facts(path).extras for path in (camera / "jpeg").iterdir()} == {()}
    phone = read_facts(camera / "other/IMG_2682.heic")
    assert (phone.camera, phone.taken_at.microsecond, round(phone.latitude)) == ("Apple iPhone 7", 348_000, 41)
