"""What a file holds besides its picture: each kind of item is found, named, and matched only by its equal."""

import io
import struct
import zlib
from random import Random

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, TiffImagePlugin
from PIL.TiffImagePlugin import IFDRational

from fcdb.duplicates.compare import only_here
from fcdb.imaging import limits
from fcdb.imaging.inventory import accounting, inventory_of
from fcdb.imaging.inventory.disposable import DISPOSABLE
from tests import containers as put
from tests.containers import tags
from tests.pairs import exif, judge, opened, saved, scaled, shot, xmp

PHOTO = shot()
JPEG = saved(PHOTO)
HALF = scaled(opened(JPEG), 0.5)
TINY = shot(2, (48, 32))
BARE = {name: saved(TINY, name) for name in ("JPEG", "PNG", "WEBP", "GIF", "TIFF", "BMP", "PPM", "AVIF")}
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
WIDE_GAMUT = SRGB.replace(b"rXYZ", b"____").replace(b"gXYZ", b"rXYZ").replace(b"____", b"gXYZ")
TAKEN = "2020:06:01 12:00:00"
SPACES = {
    "crs": "http://ns.adobe.com/camera-raw-settings/1.0/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
    "own": "http://example.org/own/",
}


def inventory(content):
    return inventory_of(io.BytesIO(content))


def only_in(first, second):
    return sorted({item.kind for item in inventory(first).missing_from(inventory(second))})


def packet(inner="", attributes=""):
    spaces = " ".join(f'xmlns:{prefix}="{space}"' for prefix, space in SPACES.items())
    return xmp(inner).replace(b"<rdf:Description", f"<rdf:Description {spaces} {attributes}".encode(), 1)


def keywords(*words):
    return packet(
        f"<dc:subject><rdf:Bag>{''.join(f'<rdf:li>{word}</rdf:li>' for word in words)}</rdf:Bag></dc:subject>"
    )


def face(name):
    region = f'<rdf:Bag><rdf:li><rdf:Description mwg-rs:Name="{name}"/></rdf:li></rdf:Bag>'
    return packet(
        f'<mwg-rs:Regions rdf:parseType="Resource"><mwg-rs:RegionList>{region}</mwg-rs:RegionList></mwg-rs:Regions>'
    )


def tiny(format="JPEG", **options):
    return saved(TINY, format, **options)


def with_gain_map(picture, seed):
    gain_map = shot(seed, (40, 27)).convert("L")
    gain_map.encoderinfo = {"xmp": packet(attributes='xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"')}
    return saved(picture, "MPO", quality=90, save_all=True, append_images=[gain_map])


def video(seed):
    return put.box(b"ftyp", b"mp42\0\0\0\0mp42isom") + put.box(b"mdat", Random(seed).randbytes(500))


HOLDERS = {
    "video": lambda picture, n: saved(picture) + video(n),
    "gain map": with_gain_map,
    "appended data": lambda picture, n: saved(picture) + saved(shot(n + 5)),
    "unknown data": lambda picture, n: put.with_segment(saved(picture), 0xE1, b"FLIR\0" + Random(n).randbytes(99)),
    "named faces": lambda picture, n: saved(picture, xmp=face(f"Person {n}")),
    "keywords": lambda picture, n: saved(picture, xmp=keywords("lake", f"day {n}")),
    "rating": lambda picture, n: saved(picture, xmp=packet(f"<xmp:Rating>{n}</xmp:Rating>")),
    "caption": lambda picture, n: saved(picture, exif=tags({0x10E: f"Day {n} at the lake"})),
    "place": lambda picture, n: saved(picture, exif=tags(place={1: "N", 2: (10.0, 0.0, float(n))})),
    "capture metadata": lambda picture, n: saved(picture, exif=tags(camera={0xA431: f"10000000{n}"})),
    "maker note": lambda picture, n: saved(picture, exif=put.exif_with_maker_note(b"focus point %d" % n)),
    "edit settings": lambda picture, n: saved(picture, xmp=packet(attributes=f'crs:Exposure2012="+{n}.20"')),
    "other metadata": lambda picture, n: saved(picture, comment=f"Created by Grandma for our wedding, day {n}"),
}


@pytest.mark.parametrize(("words", "make"), HOLDERS.items())
def test_a_smaller_copy_is_spare_only_if_the_keeper_has_the_same(words, make):
    copy = make(HALF, 1)
    assert judge(JPEG, copy).only_second == (words,)
    differing = judge(make(PHOTO, 2), copy)
    assert words in differing.only_first and differing.only_second == (words,) and not differing.second_is_spare
    assert judge(make(PHOTO, 1), copy).second_is_spare


def test_a_twin_without_the_maker_note_goes_whichever_comes_first():
    full, bare = (saved(PHOTO, exif=tags(camera={0x9003: TAKEN} | more)) for more in ({0x927C: b"settings " * 9}, {}))
    assert judge(full, bare).second_is_spare
    assert (judged := judge(bare, full)).first_is_spare and judged.only_second == ("maker note",)


def test_a_profile_other_than_srgb_keeps_a_file():
    assert "colour profile" in judge(JPEG, saved(PHOTO, icc_profile=WIDE_GAMUT)).only_second


def test_an_archive_after_the_end_of_a_png_keeps_it():
    assert judge(JPEG, saved(HALF, "PNG") + b"PK\3\4 and so on").only_second == ("appended data",)


def test_a_corrected_date_is_only_here_on_both_sides():
    first, second = tiny(exif=exif(0)), tiny(exif=exif(1))
    assert only_in(first, second) == only_in(second, first) == ["capture metadata"]
    assert only_here.metadata_differs([], only_in(first, second)) and only_here.metadata_differs(["keywords"], [])
    assert not only_here.metadata_differs(["detail"], ["video"])


@pytest.mark.parametrize(("seconds", "side", "expected"), [(0.2, "N", []), (0.6, "N", ["place"]), (0, "S", ["place"])])
def test_a_position_may_be_rounded_but_not_moved(seconds, side, expected):
    here, there = (tiny(exif=tags(place={1: a, 2: (10.0, 0.0, float(b))})) for a, b in (("N", 0), (side, seconds)))
    assert only_in(here, there) == only_in(there, here) == expected


CAMERA = {0x9003: TAKEN, 0x9291: "350", 0x9011: "+02:00", 0x829A: IFDRational(1, 3), 0x8827: 200, 0x9209: 25}
FULL = tags({0x10E: "At the lake", 0x13B: "Ann"}, CAMERA, {1: "N", 2: (51.0, 30.0, 30.0)})
REPEATS = {
    "other byte order": tiny(exif=tags({0x10E: "At the lake"}, CAMERA, order="<")),
    "other fraction": tiny(exif=tags(camera={0x829A: IFDRational(333, 1000)})),
    **{format: tiny(format, exif=FULL) for format in ("PNG", "WEBP", "AVIF")},
    "TIFF": tiny("TIFF", description="At the lake", artist="Ann"),
    "XMP attributes": tiny(xmp=packet(attributes='exif:ExposureTime="10/30" exif:GPSLatitude="51,30.5N"')),
    "XMP time": tiny(xmp=packet("<photoshop:DateCreated>2020-06-01T12:00:00.35+02:00</photoshop:DateCreated>")),
    "XMP list": tiny(
        xmp=packet("<exif:ISOSpeedRatings><rdf:Seq><rdf:li>200</rdf:li></rdf:Seq></exif:ISOSpeedRatings>")
    ),
    "XMP flash": tiny(xmp=packet('<exif:Flash exif:Fired="True" exif:Mode="3"/>')),
    "IPTC": put.with_resource(BARE["JPEG"], 1028, put.dataset(80, b"Ann") + put.dataset(55, b"20200601")),
    "Windows": tiny(exif=tags({0x9C9B: "At the lake\0".encode("utf-16-le")})),
    "ImageMagick's text": put.with_chunk(BARE["PNG"], b"tEXt", b"exif:GPSLatitude\x0051/1, 30/1, 3000/100"),
    "ImageMagick's profile": put.with_chunk(
        BARE["PNG"], b"tEXt", b"Raw profile type exif\0\nexif\n%d\n%s\n" % (len(FULL), FULL.hex().encode())
    ),
}


@pytest.mark.parametrize("name", REPEATS)
def test_a_value_is_the_same_however_it_is_written(name):
    assert only_in(REPEATS[name], tiny(exif=FULL)) == []
    assert only_in(REPEATS[name], BARE["JPEG"]) != []


def test_a_maker_note_may_be_moved_with_or_without_its_offsets():
    note = b"focus point 1"
    original, moved = put.exif_with_maker_note(note), put.exif_with_maker_note(note, padding=100)
    careless = tags(camera={0x927C: original[50:]}, main={0x112: 1})
    assert only_in(tiny(exif=moved), tiny(exif=original)) == only_in(tiny(exif=careless), tiny(exif=original)) == []


def test_the_order_of_keywords_does_not_matter_but_that_of_a_curve_does():
    def curve(*points):
        members = "".join(f"<rdf:li>{point}</rdf:li>" for point in points)
        return tiny(xmp=packet(f"<crs:ToneCurve><rdf:Seq>{members}</rdf:Seq></crs:ToneCurve>"))

    assert only_in(tiny(xmp=keywords("b", "a")), tiny(xmp=keywords("a", "b", "c"))) == []
    assert only_in(curve(2, 1), curve(1, 2)) == only_in(curve(1, 2), curve(1, 2, 3)) == ["edit settings"]


@pytest.mark.parametrize(
    "content",
    [
        *BARE.values(),
        BARE["JPEG"] + bytes(3000),
        tiny(progressive=True, restart_marker_blocks=1, dpi=(300, 300)),
        tiny(comment="CREATOR: gd-jpeg v1.0 (using IJG JPEG v80), quality = 90\n"),
        tiny(exif=tags({0x131: "GIMP 2.10.34", 0x132: TAKEN})),
        tiny(exif=tags({0x131: "Adobe Photoshop CC 2019 (Windows)"}, {0xA002: 48, 0xA001: 1, 0x9000: b"0232"})),
        tiny(exif=put.exif_with_thumbnail(BARE["JPEG"])),
        tiny(icc_profile=SRGB),
        tiny("PNG", icc_profile=SRGB, dpi=(72, 72)),
        tiny("TIFF", compression="tiff_adobe_deflate"),
        tiny(
            xmp=b"<?xpacket begin='\xef\xbb\xbf' id='W5M0MpCehiHzreSzNTczkc9d'?>" + packet() + b"  <?xpacket end='w'?>"
        ),
    ],
)
def test_what_encoders_add_is_disposable(content):
    assert inventory(content).items == ()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (tiny(comment="Created with GIMP by Grandma"), "other metadata"),
        (tiny(exif=tags({0x131: "GIMP 2.10 is what Grandma used"})), "other metadata"),
        (tiny(exif=tags({0x132: TAKEN})), "capture metadata"),
        (tiny(exif=put.exif_with_thumbnail(saved(TINY.resize((640, 427))))), "second image"),
        (tiny(exif=put.exif_with_thumbnail(BARE["JPEG"] + b"a note")), "second image"),
        (tiny(exif=put.exif_with_thumbnail(tiny(comment="a note"))), "second image"),
        (tiny(icc_profile=SRGB.replace(b"chrm", b"note", 1)), "colour profile"),
        (put.with_chunk(BARE["PNG"], b"gAMA", struct.pack(">I", 100_000)), "colour profile"),
        (tiny("GIF", save_all=True, append_images=[TINY.rotate(9)], duration=70), "animation timing"),
        (tiny("JPEG2000"), "unknown data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_only_resembles_a_disposable_item_is_kept(content, words):
    assert only_in(content, BARE["JPEG"]) == [words]


def test_no_row_of_the_table_takes_arbitrary_content():
    random = Random(1)
    for value in ("Grandma at our wedding, in the garden", random.randbytes(40), tuple(random.sample(range(999), 12))):
        assert [row.fields for row in DISPOSABLE if row.test(value)] == []


def extended_xmp(jpeg, data):
    content = packet(f"<own:Data>{data.hex()}</own:Data>")
    lead = b"http://ns.adobe.com/xmp/extension/\0" + b"A" * 32 + struct.pack(">II", len(content), 0)
    return put.with_segment(jpeg, 0xE1, lead + content)


def tiff_with_long_strip(data):
    file = io.BytesIO()
    tifffile.imwrite(file, np.asarray(TINY))
    file.write(data)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        counts = tiff.pages[0].tags["StripByteCounts"]
        counts.overwrite(counts.value[0] + len(data))
    return file.getvalue()


J, P = BARE["JPEG"], BARE["PNG"]
TABLES_AT = J.index(b"\xff\xdb")
PLACES = {
    **{f"after the end of {name}": lambda data, bare=bare: bare + data for name, bare in BARE.items()},
    **{f"APP{n}": lambda data, n=n: put.with_segment(J, 0xE0 + n, data) for n in range(16)},
    "JPEG comment": lambda data: put.with_segment(J, 0xFE, data),
    "after a stock comment": lambda data: put.with_segment(J, 0xFE, b"Created with GIMP\0" + data),
    "segment after the scan": lambda data: put.with_segment(J, 0xE9, data, at=len(J) - 2),
    "between segments": lambda data: J[:TABLES_AT] + data.replace(b"\xff", b"x") + J[TABLES_AT:],
    "within JFIF": lambda data: put.with_segment(J, 0xE0, J[6:20] + data),
    "within Adobe's segment": lambda data: put.with_segment(J, 0xEE, b"Adobe\0d\0\0\0\0\1" + data),
    "after EXIF's values": lambda data: tiny(exif=tags({0x112: 1}) + data),
    "unknown EXIF tag": lambda data: tiny(exif=tags({0xC7FE: data})),
    "disposable EXIF tag": lambda data: tiny(exif=tags(camera={0x9000: data})),
    "Windows' padding": lambda data: tiny(exif=tags({0xEA1C: b"\x1c\xea\0\0\0\x08" + data})),
    "user comment": lambda data: tiny(exif=tags(camera={0x9286: bytes(8) + data})),
    "repeated EXIF tag": lambda data: tiny(
        exif=put.EXIF_START + put.directory((0x112, 7, len(data), 38), (0x112, 3, 1, 1)) + data
    ),
    "broken EXIF": lambda data: tiny(exif=b"Exif\0\0" + data),
    "broken XMP": lambda data: tiny(xmp=b"<x>" + data),
    "XMP property": lambda data: tiny(xmp=packet(f"<own:Data>{data.hex()}</own:Data>")),
    "XMP attribute": lambda data: tiny(xmp=packet(attributes=f'own:Data="{data.hex()}"')),
    "XMP comment": lambda data: tiny(xmp=packet(f"<!-- {data.hex()} -->")),
    "XMP loose text": lambda data: tiny(xmp=packet(data.hex())),
    "after XMP": lambda data: tiny(xmp=packet() + data.replace(b">", b"x")),
    "extended XMP": lambda data: extended_xmp(J, data),
    "IPTC dataset": lambda data: put.with_resource(J, 1028, put.dataset(230, data)),
    "after IPTC": lambda data: put.with_resource(J, 1028, put.dataset(0, b"\0\4") + data),
    "Photoshop resource": lambda data: put.with_resource(J, 2000, data),
    "after an sRGB profile": lambda data: tiny(icc_profile=SRGB + data),
    "PNG chunk": lambda data: put.with_chunk(P, b"prVt", data),
    "PNG text": lambda data: put.with_chunk(P, b"tEXt", b"mxfile\0" + data),
    "after a PNG text's stream": lambda data: put.with_chunk(P, b"zTXt", b"a\0\0" + zlib.compress(b"") + data),
    "unused PNG palette": lambda data: put.with_chunk(P, b"PLTE", data),
    "PNG's end chunk": lambda data: P[:-12] + put.chunk(b"IEND", data),
    "further IDAT": lambda data: put.with_chunk(P, b"IDAT", data),
    "after the pixel stream": lambda data: put.with_pixel_stream(P, lambda stream: stream + data),
    "after the last row": lambda data: put.with_pixel_stream(P, lambda it: zlib.compress(zlib.decompress(it) + data)),
    "WebP chunk": lambda data: put.with_riff_chunk(BARE["WEBP"], b"note", data),
    "second WebP picture": lambda data: put.with_riff_chunk(BARE["WEBP"], b"VP8L", data),
    "GIF comment": lambda data: put.with_extension(BARE["GIF"], 0xFE, data),
    "GIF application": lambda data: put.with_extension(BARE["GIF"], 0xFF, b"NETSCAPE2.0", data),
    "GIF plain text": lambda data: put.with_extension(BARE["GIF"], 0x01, bytes(12), data),
    "GIF control block": lambda data: put.with_extension(BARE["GIF"], 0xF9, bytes(4), data),
    "TIFF tag": lambda data: tiny("TIFF", tiffinfo={65000: data}),
    "TIFF strip": tiff_with_long_strip,
    "before BMP's pixels": lambda data: put.with_gap_before_pixels(BARE["BMP"], data),
    "PNM comment": lambda data: b"P6\n#" + data.hex().encode() + BARE["PPM"][2:],
    "free box": lambda data: BARE["AVIF"] + put.box(b"free", data),
    "unclaimed media data": lambda data: put.with_longer_mdat(BARE["AVIF"], data),
}


@pytest.mark.parametrize("place", PLACES)
def test_random_bytes_are_matched_only_by_themselves(place):
    random = Random(place)
    for _ in range(10):
        length = random.randrange(9, 200)
        content, other = (PLACES[place](random.randbytes(length)) for _ in range(2))
        assert only_in(content, other)
        assert not only_in(content, content)


def test_what_a_reader_leaves_out_or_fails_on_is_an_item():
    def fails(block):
        block.cover(0, 6)
        raise struct.error

    for reader, value in ((lambda block: block.cover(0, 4), b"ef"), (fails, b"abcdef")):
        accounting.account_for(accounting.Block("test", b"abcdef", findings := accounting.Findings(6)), reader)
        assert [(item.kind, item.value) for item in findings.items] == [("unknown data", value)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: tiny(xmp=packet("<own:a>" * 40 + "</own:a>" * 40)),
        lambda: put.with_chunk(P, b"zTXt", b"XML:com.adobe.xmp\0\0" + zlib.compress(packet("<a/>" * 500_000))),
        lambda: put.with_chunk(P, b"zTXt", b"a\0\0" + zlib.compress(bytes(65 << 20), 1)),
        lambda: P[:-12] + put.chunk(b"prVt", b"") * (limits.MAX_ITEMS + 9) + P[-12:],
        lambda: P[:16] + struct.pack(">II", 1 << 16, limits.MAX_PNG_PIXEL_BYTES >> 16) + P[24:],
    ],
)
def test_a_file_past_a_limit_is_matched_only_by_the_same_bytes(make):
    (item,) = inventory(content := make()).items
    assert item.field.startswith("past a limit") and only_in(content, content + b"\0") == ["unknown data"]


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "GIF", "BMP"])
def test_a_damaged_file_gives_an_inventory_and_a_file_on_disk_the_same(format, tmp_path):
    random, whole = Random(format), tiny(format, exif=FULL, xmp=face("Ann"), icc_profile=SRGB)
    for _ in range(40):
        content = bytearray(whole)
        for _ in range(4):
            content[random.randrange(32, 1500) % len(content)] = random.choice([0, 1, 255, random.randrange(256)])
        content[:32] = whole[:32]
        (path := tmp_path / "damaged").write_bytes(content)
        with path.open("rb") as stream:
            assert inventory_of(stream) == inventory(bytes(content))


def test_the_alpha_item_of_an_avif_is_part_of_its_picture():
    assert inventory(saved(Image.merge("RGBA", (*TINY.split(), TINY.convert("L"))), "AVIF")).items == ()


def test_a_repeated_letter_is_not_padding():
    assert only_in(J + b"x" * 50, J) == ["appended data"]


def test_tags_that_all_point_at_one_long_value_pass_the_limit_on_reading():
    count, length = 400, 1 << 20
    entries = [(50_000 + n, 7, length, 14 + 12 * count) for n in range(count)]
    content = put.with_chunk(P, b"eXIf", put.EXIF_START + put.directory(*entries) + bytes(length))
    assert inventory(content).items[0].field.startswith("past a limit")


@pytest.mark.parametrize(("side", "expected"), [(64, []), (600, ["second image"])])
def test_a_heic_thumbnail_is_disposable_only_if_it_is_small(side, expected):
    heif = pytest.importorskip("pillow_heif", reason="needs the heic extra")
    picture = Image.new("RGB", (700, 64), "teal")
    picture.info["thumbnails"] = [side]
    heif.from_pillow(picture).save(file := io.BytesIO())
    assert only_in(file.getvalue(), J) == expected


def test_an_entry_hidden_by_another_of_the_same_tag_is_kept():
    hidden = put.directory((0x112, 2, 4, int.from_bytes(b"Ann", "little")), (0x112, 3, 1, 1))
    assert only_in(tiny(exif=put.EXIF_START + hidden), J) == ["unknown data"]


@pytest.mark.parametrize(("subfile_type", "expected"), [(1, []), (0, ["second image"])])
def test_a_tiff_s_sub_image_is_a_thumbnail_only_if_it_says_so(subfile_type, expected):
    with tifffile.TiffWriter(file := io.BytesIO()) as tiff:
        tiff.write(np.asarray(PHOTO), subifds=1)
        tiff.write(np.asarray(TINY), subfiletype=subfile_type)
    assert only_in(file.getvalue(), J) == expected


@pytest.mark.parametrize(("records", "is_disposable"), [(b"\x1c\1Z\0", True), (b"\x1c\2x\0\x09Gran", False)])
def test_iptc_that_is_cut_off_counts_only_if_some_of_a_value_is_left(records, is_disposable):
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[33723], tags.tagtype[33723] = records, 7
    assert (only_in(tiny("TIFF", tiffinfo=tags), tiny("TIFF")) == []) == is_disposable
