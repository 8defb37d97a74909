"""Each rule that decides a file's fate, with a pair of files that is judged rightly with it and wrongly without."""

import inspect
import io
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageDraw, ImageEnhance, ImageFilter, ImageOps

from fcdb.duplicates.compare import (
    changes,
    comparing,
    confirmation,
    corruption,
    derivation,
    exposures,
    fitting,
    only_here,
    precedence,
    prediction,
    tone_colour,
)
from fcdb.imaging.appearance import to_srgb
from fcdb.registration import evidence, same_form, smooth_pictures
from tests.lookalikes import form, gradient, page, photo, screenshot, sea
from tests.pairs import exif, grainy, judge, lettered, linked, loaded, opened, saved, scaled, shot, xmp

PHOTO = shot()
JPEG = saved(PHOTO)
SEEN = opened(JPEG)
WIDE = shot(2, (400, 270))
CASES = []


def rule(function, holds, off=False):
    """The pair that the decorated function makes passes `holds`, unless `function` always returns `off`."""

    def register(make):
        CASES.append(pytest.param(function, cache(make), holds, off, id=f"{function.__name__}-{make.__name__}"))
        return make

    return register


def spare(judged):
    return judged.second_is_spare and judged.precedence == 1


def stays(judged):
    return not judged.second_is_spare


def first_is_kept(judged):
    return judged.precedence == 1


def holds(words):
    return lambda judged: words in judged.only_second


def kind(*names):
    return lambda judged: judged.kind in names


def png(image):
    return saved(image, "PNG")


def tiff(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


def with_object(image, left, seed=9, size=(60, 70)):
    image = image.copy()
    image.paste(shot(seed, size), (left, 70))
    return image


def toned(image, gain):
    return ImageEnhance.Brightness(image).enhance(gain)


def sideways():
    tags = Image.Exif()
    tags[0x112] = 6
    return tags


def other_primaries():
    """A profile with red and green exchanged."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile.replace(b"rXYZ", b"____").replace(b"gXYZ", b"rXYZ").replace(b"____", b"gXYZ")
    return profile.replace("sRGB".encode("utf-16-be"), "Wide".encode("utf-16-be"))


def moved(image, x, y=0.0, turn=0.0):
    return image.rotate(turn, Image.Resampling.BICUBIC, translate=(x, y)).crop((20, 20, 380, 250))


# What the camera wrote.
@rule(exposures.times_differ, kind("shot"))
def a_fraction_of_a_second_later():
    return saved(PHOTO, exif=exif(fraction="10")), saved(PHOTO, exif=exif(fraction="35"))


@rule(exposures.settings_differ, kind("shot"))
def another_shutter_speed_in_one_second():
    return saved(PHOTO, exif=exif()), saved(PHOTO, exif=exif(shutter=200))


@rule(exposures.are_other_exposures, kind("shot"))
def another_unique_id():
    return saved(PHOTO, exif=exif(unique="0123456789abcdef" * 2)), saved(
        PHOTO, exif=exif(unique="fedcba9876543210" * 2)
    )


@rule(exposures.are_moments_apart, kind("shot"))
def a_second_try_from_further_left():
    scene = shot(2, (700, 270))
    return saved(scene.crop((0, 0, 400, 270)), exif=exif(0)), saved(scene.crop((290, 0, 690, 270)), exif=exif(5))


def redated(image, **options):
    tags = exif()
    tags[0x8769][0x9003] = "2020:06:01 18:00:00"
    return saved(image, exif=tags, **options)


@rule(exposures.may_be_redated, lambda judged: judged.kind == "copy" and "differs in metadata" in judged.words)
@rule(changes.has_equal_pixels, lambda judged: judged.kind == "copy")
def the_date_was_corrected():
    return saved(PHOTO, exif=exif()), redated(PHOTO)


@rule(comparing.is_other_capture, kind("shot"))
def a_still_scene_hours_later():
    return saved(grainy(PHOTO, 1, 0.4), exif=exif()), redated(grainy(PHOTO, 2, 0.4))


# Related or not.
@rule(evidence.something_moved, kind("shot"))
def something_else_stands_there():
    a, b = (grainy(with_object(photo(2, (400, 270)), left, left, (90, 110)), left, 7) for left in (40, 220))
    return saved(moved(a, 0)), saved(moved(b, 30, 12, 1))


@rule(same_form.has_other_text_tiles, kind("unrelated"))
def one_window_with_fewer_lines():
    return png(screenshot(9)), png(_blanked(screenshot(9)))


def _blanked(window):
    ImageDraw.Draw(window).rectangle((140, 170, 640, 400), (250, 250, 250))
    return window


@rule(same_form.has_other_letters, lambda judged: judged.kind == "unrelated")
def one_form_with_another_total_at_another_size():
    return png(lettered(form(0), "111", (420, 350), 30, "black")), saved(
        scaled(lettered(form(0), "000", (420, 350), 30, "black"), 0.8), quality=30
    )


@rule(same_form.blocks_hold_other_text, kind("unrelated"))
@rule(comparing.are_other_documents, kind("unrelated"))
def one_large_screen_with_another_amount():
    screen = Image.new("RGB", (1600, 1000), "white")
    screen.paste(PHOTO.resize((900, 600)), (600, 200))
    return tuple(png(lettered(screen, f"Amount: {amount}", (60, 300), 12, "black")) for amount in (120, 180))


@rule(confirmation.camera_moved, kind("likely"))
def the_camera_was_turned():
    turned = WIDE.transform(
        WIDE.size, Image.Transform.PERSPECTIVE, (1, 0, 40, 0.02, 0.95, 8, 2e-4, 0), Image.Resampling.BICUBIC
    )
    return saved(WIDE.crop((0, 0, 330, 230))), saved(turned.crop((20, 10, 350, 240)))


@rule(confirmation.camera_shook, kind("likely"))
def the_tripod_slipped_and_something_moved():
    a, b = (grainy(with_object(photo(2, (400, 270)), left, size=(90, 110)), left, 3) for left in (60, 220))
    return saved(moved(a, 0)), saved(moved(b, 0).crop((4, 3, 356, 227)))


@rule(comparing.is_bracketed, kind("shot"))
def a_darker_exposure_from_a_tripod():
    return saved(moved(WIDE, 0)), saved(toned(moved(WIDE, 0.9), 0.7))


@rule(comparing.has_other_grain, kind("shot"))
@rule(derivation.has_own_grain, kind("shot"))
def two_exposures_of_a_still_scene():
    return saved(grainy(photo(1), 1), quality=94), saved(grainy(photo(1), 2), quality=94)


@rule(smooth_pictures.has_same_shading, kind("copy"))
def a_smaller_gradient():
    return png(gradient(3)), saved(scaled(gradient(3), 0.5))


@rule(smooth_pictures.has_same_faint_detail, kind("copy"))
def open_sea():
    calm = Image.blend(sea(1), Image.new("RGB", (64, 64), (35, 60, 85)), 0.3)
    return png(calm), saved(calm, quality=75)


# Which was made from which.
@rule(precedence.is_lossy_with_equal_pixels, spare)
def a_png_of_a_webp():
    return (webp := saved(PHOTO, "WEBP")), png(opened(webp))


@rule(precedence.is_source, spare)
def saved_again_at_a_higher_quality():
    return (poor := saved(PHOTO, quality=75)), saved(opened(poor), quality=97)


@rule(derivation.is_requantised_from, spare)
def saved_again_at_a_slightly_lower_quality():
    return JPEG, saved(SEEN, quality=86)


@rule(derivation.is_requantised_from, spare)
def saved_again_at_a_slightly_higher_quality_by_another_encoder():
    return (first := saved(PHOTO, quality=80)), saved(grainy(opened(first), 3, 0.4), quality=87)


@rule(derivation.is_reencoding_of, spare)
def saved_again_with_the_same_settings():
    return JPEG, saved(SEEN)


@rule(derivation.is_resaved_finer, spare)
def a_webp_of_the_highest_quality():
    return (poor := saved(PHOTO, quality=60)), saved(opened(poor), "WEBP", quality=100)


def saved_in_turn(*qualities):
    """The first and the last of the files. None stands for a PNG."""
    files = [saved(PHOTO, quality=qualities[0])]
    for quality in qualities[1:]:
        files.append(saved(opened(files[-1]), quality=quality) if quality else png(opened(files[-1])))
    return files[0], files[-1]


@rule(derivation.is_less_explained, lambda judged: not judged.first_is_spare)
def saved_coarser_and_then_a_little_finer():
    return saved_in_turn(85, 80, 90)


@rule(derivation.is_repeated_by_finer, lambda judged: not judged.first_is_spare)
def saved_finer_twice():
    return saved_in_turn(88, 95, 100)


@rule(derivation.is_compressed_from, spare)
def a_jpeg_of_a_webp_by_another_encoder():
    return (webp := saved(PHOTO, "WEBP", quality=90)), saved(grainy(opened(webp), 3, 0.6), quality=85)


@rule(derivation.has_lost_orientation_tag, spare)
def stripped_of_its_orientation():
    return saved(PHOTO, exif=sideways()), JPEG


@rule(derivation.is_truncation_of, spare)
def cut_short():
    return JPEG, JPEG[:-200]


@rule(derivation.is_reduced_by_codec, spare)
def a_smaller_webp_of_low_quality():
    return JPEG, saved(scaled(SEEN, 0.7), "WEBP", quality=30)


@rule(comparing.is_colour_converted, spare)
def converted_to_srgb_for_sharing():
    wide = saved(PHOTO, icc_profile=other_primaries())
    return wide, saved(scaled(to_srgb(opened(wide), other_primaries()), 0.5))


def rotted(jpeg, share):
    """With the first flipped bit from there on that makes no marker and changes the picture."""
    for at in range(int(share * len(jpeg)), len(jpeg)):
        twin = jpeg[:at] + bytes([jpeg[at] ^ 0x10]) + jpeg[at + 1 :]
        if 0xFF not in (jpeg[at - 1], jpeg[at], twin[at]) and opened(twin) != opened(jpeg):
            return twin


@rule(corruption.are_corrupted_twins, lambda judged: judged.words == ("damaged",) and first_is_kept(judged))
@rule(corruption.damaged_side, first_is_kept, off=0)
def one_bit_flipped():
    return JPEG, rotted(JPEG, 0.9)


@rule(precedence.is_less_compressed, lambda judged: first_is_kept(judged) and stays(judged))
def two_fine_jpegs_of_a_third_file():
    return saved(PHOTO, quality=96), saved(PHOTO.filter(ImageFilter.GaussianBlur(0.35)), quality=93)


@rule(derivation.is_poorer_sibling, spare)
def two_jpegs_of_a_third_file():
    return saved(PHOTO, quality=88), saved(PHOTO, quality=70)


@rule(derivation.is_smoothed_by_codec, spare)
def a_webp_of_a_jpeg():
    return JPEG, saved(SEEN, "WEBP", quality=70)


@rule(derivation.is_enlargement, spare)
def an_enlargement():
    return JPEG, saved(scaled(SEEN, 1.3, Image.Resampling.BICUBIC), quality=80)


@rule(derivation.is_reduction, spare)
def a_reduction():
    return JPEG, saved(scaled(SEEN, 0.6))


@rule(derivation.is_reduction, lambda judged: not judged.first_is_spare, off=True)
def an_enlargement_of_a_thumbnail():
    return JPEG, saved(scaled(scaled(SEEN, 0.5), 3))


@rule(derivation.has_nothing_finer, lambda judged: not judged.first_is_spare)
def an_enlargement_that_was_saved_twice():
    return JPEG, saved(opened(saved(scaled(SEEN, 1.5), quality=85)), quality=95)


@rule(fitting.has_marks, stays)
def a_smaller_copy_with_small_initials():
    return JPEG, saved(lettered(scaled(SEEN, 0.8), "ab", (200, 150), 7))


@rule(fitting.has_marks, stays)
def a_smaller_page_with_another_digit():
    pages = [lettered(page(3).resize((960, 1280)), amount, (700, 1220), 15, "black") for amount in ("1,360", "1,380")]
    return saved(pages[0]), saved(scaled(pages[1], 0.5), quality=75)


@rule(derivation.lossless_files_differ, kind("edit"))
def one_pixel_touched():
    touched = PHOTO.copy()
    touched.putpixel((100, 100), tuple(level + 9 for level in PHOTO.getpixel((100, 100))))
    return png(PHOTO), png(touched)


@rule(comparing.is_edited, kind("edit"))
@rule(tone_colour.colours_differ, holds(only_here.COLOUR))
def one_spot_in_another_colour_of_the_same_brightness():
    luma, blue, red = SEEN.convert("YCbCr").split()
    ImageDraw.Draw(red).ellipse((120, 80, 170, 130), int(np.asarray(red)[105, 145]) + 30)
    return JPEG, saved(Image.merge("YCbCr", (luma, blue, red)), quality=60)


@rule(changes.has_other_colour_samples, holds(only_here.COLOUR))
def a_dot_in_red_or_in_green():
    sheets = [Image.new("RGB", (1600, 400), "white") for _ in range(2)]
    for sheet, colour in zip(sheets, ((200, 0, 0), (0, 102, 0)), strict=True):
        sheet.paste(PHOTO, (20, 20))
        sheet.putpixel((900, 200), colour)
    return png(sheets[0]), png(sheets[1])


@rule(only_here.has_transparency, holds("transparency"))
def other_words_in_white_on_nothing():
    cards = [Image.new("RGBA", (320, 260)) for _ in range(2)]
    for card, words in zip(cards, ("Anna 2019", "Ben 2024"), strict=True):
        card.paste(PHOTO)
        ImageDraw.Draw(card).text((20, 225), words, "white", font_size=24)
    return png(cards[0]), png(cards[1])


# What else a file can hold.
def developed(exposure):
    name = 'crs:Exposure2012 xmlns:crs="http://ns.adobe.com/camera-raw-settings/1.0/"'
    return saved(PHOTO, xmp=xmp(f"<{name}>{exposure}</crs:Exposure2012>"))


@rule(comparing.is_set_upright, holds("its orientation"))
def the_second_was_turned_by_its_tag():
    return JPEG, saved(PHOTO, exif=sideways())


@rule(only_here.has_other_frames, holds(only_here.FRAMES))
def the_smaller_is_animated():
    return JPEG, saved(scaled(SEEN, 0.5), "PNG", save_all=True, append_images=[scaled(shot(3), 0.5)])


@rule(only_here.has_other_bands, holds("other bands"))
def the_same_first_three_bands():
    stacks = (np.dstack([np.asarray(PHOTO), np.asarray(shot(seed))]) for seed in (3, 4))
    return tuple(tiff(stack, photometric="minisblack", planarconfig="contig") for stack in stacks)


@rule(only_here.has_more_depth, holds("bit depth"))
@rule(derivation.is_flattening_of, lambda judged: judged.first_is_spare)
def sixteen_bits():
    low_bits = np.random.default_rng(0).integers(0, 64, (216, 320, 3), np.uint16)
    return png(PHOTO), tiff(np.asarray(PHOTO, np.uint16) * 257 | low_bits, photometric="rgb")


@rule(only_here.has_transparency, holds("transparency"))
def a_cut_out_and_its_flattened_copy():
    mask = Image.new("L", PHOTO.size, 255)
    ImageDraw.Draw(mask).ellipse((100, 60, 200, 160), 0)
    cut_out = Image.merge("RGBA", (*PHOTO.split(), mask))
    return png(Image.composite(PHOTO, Image.new("RGB", PHOTO.size, "white"), mask)), png(cut_out)


@rule(only_here.beyond_the_picture, stays, off=[])
def a_second_image_behind_the_first():
    return JPEG, saved(scaled(SEEN, 0.5), "MPO", save_all=True, append_images=[scaled(SEEN, 0.2).convert("L")])


# Which to keep, when each holds something of its own.
@rule(precedence.is_whole_file, lambda judged: judged.precedence == 1 and not judged.first_is_spare)
def the_larger_is_cut_short():
    return saved(scaled(SEEN, 0.5)), JPEG[:-300]


@rule(precedence.is_unframed, first_is_kept)
def pasted_on_another_photo():
    collage = shot(5, (480, 330))
    collage.paste(PHOTO, (80, 60))
    return png(PHOTO), png(collage)


@rule(precedence.is_not_cmyk, lambda judged: judged.precedence == 1)
def converted_for_a_printer():
    return saved(scaled(SEEN, 0.8)), saved(SEEN.convert("CMYK"))


@rule(precedence.is_not_paletted, first_is_kept)
def a_larger_gif_of_a_third_file():
    return saved(scaled(toned(SEEN, 0.9), 0.8)), saved(SEEN, "GIF")


@rule(precedence.holds_everything, spare)
def stripped_of_its_keywords():
    return saved(PHOTO, xmp=xmp("<xmp:Rating>4</xmp:Rating>")), JPEG


@rule(precedence.has_capture, first_is_kept)
def a_darker_version_without_exif():
    return saved(PHOTO, exif=exif()), saved(toned(SEEN, 0.8))


@rule(precedence.shows_more, first_is_kept)
def a_darker_crop():
    return JPEG, saved(toned(SEEN, 0.8).crop((40, 30, 280, 190)))


@rule(precedence.is_in_colour, first_is_kept)
def sepia():
    return JPEG, saved(ImageOps.colorize(toned(SEEN, 0.8).convert("L"), "#201000", "#ffe8c0"))


@rule(precedence.is_not_overlaid, first_is_kept)
def a_caption_on_a_darker_version():
    return JPEG, saved(lettered(toned(SEEN, 0.9), "SUMMER"))


@rule(precedence.is_not_blurred, first_is_kept)
def a_blurred_darker_version():
    return JPEG, saved(toned(SEEN, 0.9).filter(ImageFilter.GaussianBlur(2.5)))


@rule(precedence.is_less_clipped, first_is_kept)
def burnt_out():
    return JPEG, saved(toned(SEEN, 1.7))


@rule(precedence.has_more_pixels, first_is_kept)
def a_smaller_darker_version():
    return JPEG, saved(scaled(toned(SEEN, 0.8), 0.7))


@rule(derivation.is_reencoding_of, spare)
def a_jpeg_of_the_highest_quality():
    return png(PHOTO), saved(PHOTO, quality=100, subsampling=0)


@rule(derivation.is_reencoding_of, spare)
def colour_at_half_the_resolution():
    return (full := saved(PHOTO, subsampling=0)), saved(opened(full), subsampling=2)


@pytest.mark.parametrize(("function", "make", "is_right", "off"), CASES)
def test_the_rule_decides(function, make, is_right, off, monkeypatch):
    assert is_right(judged := judge(*make())), judged
    monkeypatch.setattr(function, "__code__", eval(f"lambda *arguments: {off}").__code__)
    assert not is_right(judged := judge(*make())), judged


def test_every_rule_has_a_case():
    rules = {*precedence.PRECEDENCE, *only_here.RULES.values()}
    for module in (exposures, changes, corruption, derivation, fitting, comparing, confirmation):
        named = inspect.getmembers(module, inspect.isfunction)
        rules |= {
            it
            for name, it in named
            if name.startswith(("is_", "has_", "are_", "camera_")) and it.__module__ == module.__name__
        }
    elsewhere = {only_here.is_developed, confirmation.is_surely_same_when_stored}  # test_dupes.py
    elsewhere |= {confirmation.is_whole_picture}  # test_dupes.py, for --quick
    elsewhere |= {confirmation.is_exact_view}  # test_shortcuts.py
    elsewhere |= {comparing.is_other_view, derivation.is_reduction_of_smooth}  # below
    assert rules - {case.values[0] for case in CASES} == elsewhere


@pytest.mark.parametrize(
    ("edit", "words", "is_spare"),
    [
        (lambda image: image.crop((48, 32, 272, 184)), "cropped to 70%", True),
        (ImageOps.mirror, "mirrored", True),
        (ImageOps.flip, "flipped", True),
        (lambda image: image.rotate(270, expand=True), "turned 90°", True),
        (lambda image: image.convert("L"), "greyscale", True),
        (lambda image: image.resize((200, 200)), "stretched", False),
        (lambda image: ImageOps.expand(image, 40, "teal"), "border", False),
        (lambda image: image.rotate(-14, Image.Resampling.BICUBIC, True, fillcolor="white"), "turned 14°", False),
        (lambda image: image.rotate(50, Image.Resampling.BICUBIC).crop((90, 50, 230, 166)), "turned 50°", False),
        (lambda image: lettered(image, "SUMMER HOLIDAY"), "caption or overlay", False),
        (lambda image: toned(image, 1.6), "brighter", False),
        (lambda image: image.filter(ImageFilter.GaussianBlur(2.5)), "blurred", False),
    ],
)
def test_an_edit_is_named_and_is_spare_only_if_it_adds_nothing(edit, words, is_spare):
    judged = judge(JPEG, saved(edit(SEEN), quality=80))
    assert (judged.kind, judged.second_is_spare, judged.first_is_spare) == ("edit", is_spare, False)
    assert words in judged.words


@pytest.mark.parametrize("draw", [page, screenshot])
@pytest.mark.parametrize("copy", [lambda image: saved(image, quality=70), lambda image: saved(scaled(image, 0.6))])
def test_a_copy_of_print_is_spare(draw, copy):
    assert spare(judge(png(draw(7)), copy(draw(7))))


def test_a_thin_crop_does_not_hold_the_whole():
    wide = saved(shot(1, (2000, 400)))
    assert not judge(wide, png(opened(wide).crop((0, 0, 1994, 400)))).first_is_spare


def test_an_encoder_s_signature_is_no_remark():
    assert spare(judge(JPEG, saved(scaled(SEEN, 0.5), comment="CREATOR: gd-jpeg v1.0 (using IJG JPEG v80)")))


@pytest.mark.parametrize("last", [None, 95, 100])
@pytest.mark.parametrize("poor", [30, 50, 70, 85])
def test_a_poor_copy_that_was_saved_well_is_the_spare(poor, last):
    judged = judge(*saved_in_turn(88, poor, last))
    assert not judged.first_is_spare and (spare(judged) or poor > 50)


def test_of_two_webps_of_one_size_neither_goes():
    first = saved(PHOTO, "WEBP", quality=50)
    for quality in (30, 80):
        judged = judge(first, saved(opened(first), "WEBP", quality=quality))
        assert stays(judged) and not judged.first_is_spare


@pytest.mark.parametrize("subsampling", [0, 1, 2])
@pytest.mark.parametrize("quality", [70, 90, 92, 95, 100])
@pytest.mark.parametrize("first_quality", [90, 98])
def test_an_original_is_never_spare_for_its_resave(first_quality, quality, subsampling):
    first = saved(PHOTO, quality=first_quality, subsampling=1, exif=exif())
    judged = judge(first, saved(opened(first), quality=quality, subsampling=subsampling, exif=exif()))
    assert not judged.first_is_spare
    assert spare(judged)


@pytest.mark.parametrize("sigma", [0.5, 0.8, 0.9, 1, 1.1, 1.2, 1.5, 2.5])
def test_a_finer_table_and_added_noise_are_no_evidence(sigma):
    assert not judge(JPEG, saved(grainy(SEEN, 5, sigma), quality=97)).first_is_spare


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.7, 0.99])
def test_neither_twin_goes_when_a_bit_has_flipped(share):
    judged = judge(JPEG, rotted(JPEG, share))
    assert not judged.first_is_spare
    assert not judged.second_is_spare
    assert judged.precedence >= 0
    assert "re-encoded" not in judged.words


def test_copies_with_other_keywords_differ_in_metadata():
    tagged = (f"<dc:subject><rdf:Bag><rdf:li>{word}</rdf:li></rdf:Bag></dc:subject>" for word in ("aunt", "lake"))
    judged = judge(*(saved(PHOTO, xmp=xmp(keywords)) for keywords in tagged))
    assert (judged.kind, judged.words, judged.equal_pixels) == ("copy", ("same pixels", "differs in metadata"), True)
    assert not judged.first_is_spare
    assert not judged.second_is_spare


@pytest.mark.parametrize(("format", "source"), [("WEBP", -1), ("HEIC", 0)])
def test_a_sharpened_export_is_not_the_source_of_a_phone_s_file(format, source):
    """A WebP stands in for the HEIC, which cannot be written here. For a WebP itself the two cannot be told apart."""
    phone = saved(PHOTO, "WEBP", quality=90, exif=exif())
    a, b = loaded(phone, saved(opened(phone).filter(ImageFilter.UnsharpMask(0.7, 50, 0)), quality=97))
    a.facts = replace(a.facts, format=format)
    assert comparing.compare(a, b, np.eye(3), (1, 2)).source == source


def test_a_smaller_copy_of_an_almost_blank_photo_comes_from_it(shared, monkeypatch):
    """No drawn picture is as smooth as what this camera's noise reduction leaves."""
    path = shared / "data/camera/jpeg/Kodak PIXPRO FZ201.jpg"
    with Image.open(path) as image:
        a, b = loaded(path.read_bytes(), saved(image.reduce(2), quality=85, exif=image.getexif()))
    assert comparing.compare(a, b, np.eye(3), (1, 2)).source == 1
    monkeypatch.setattr(derivation, "is_reduction_of_smooth", lambda small, large: False)
    assert comparing.compare(a, b, np.eye(3), (1, 2)).source == 0


def test_the_keeper_s_rule_is_told():
    assert judge(JPEG, saved(scaled(toned(SEEN, 0.8), 0.7))).why == "it has more pixels"


def test_a_comparison_finds_a_shot_that_was_linked_by_way_of_other_files():
    a, b = loaded(*something_else_stands_there())
    assert comparing.compare(a, b, linked(a, b).pose, (1, 2)).kind == "shot"


STEPS = st.one_of(
    st.integers(25, 97).map(lambda quality: lambda image: saved(image, quality=quality)),
    st.integers(40, 90).map(lambda quality: lambda image: saved(image, "WEBP", quality=quality)),
    st.tuples(st.sampled_from([0.4, 0.6, 0.8, 0.9, 1.2, 1.5, 2]), st.sampled_from(list(Image.Resampling)[1:])).map(
        lambda how: lambda image: png(scaled(image, *how))
    ),
    st.sampled_from([0.5, 0.8, 1.5]).map(
        lambda radius: lambda image: png(image.filter(ImageFilter.GaussianBlur(radius)))
    ),
    st.just(lambda image: png(image.convert("L"))),
    st.just(lambda image: png(image.crop((8, 5, image.width - 8, image.height - 5)))),
)


def loss(original, copy):
    """What cannot be had back from the copy, as a root mean square in grey levels."""
    restored = copy.resize(original.size, Image.Resampling.LANCZOS)
    return np.sqrt(np.square(np.asarray(original.convert("L"), float) - np.asarray(restored.convert("L"))).mean())


@settings(max_examples=120)
@given(st.integers(0, 5), st.sampled_from([None, 80, 92]), st.lists(STEPS, min_size=1, max_size=4), st.booleans())
def test_the_original_is_never_the_spare_of_a_file_that_holds_less(seed, quality, steps, swapped):
    picture = shot(seed, (200, 144))
    original = copy = saved(picture, quality=quality) if quality else png(picture)
    for step in steps:
        copy = step(opened(copy))
    is_spare = judge(copy, original).second_is_spare if swapped else judge(original, copy).first_is_spare
    assert not is_spare or loss(opened(original), opened(copy)) < 1.5


@pytest.mark.parametrize("guard", ["marks.MOST_USUAL", "changes.CHANGED_TILES"])
def test_either_of_two_guards_sees_a_caption_bolder_than_all_else(guard, monkeypatch):
    monkeypatch.setattr(f"fcdb.duplicates.compare.{guard}", 1e9)
    template = scaled(PHOTO, 2.4)
    meme = lettered(template, "AND THEN LUNCH", (140, 430), 56)
    assert judge(saved(template, quality=90), saved(meme, quality=90)).only_second == ("added words or marks",)


def test_a_small_subject_on_an_empty_ground_is_not_taken_to_be_turned():
    night = Image.new("RGB", (1600, 1200))
    night.paste(shot(5, (120, 120)), (900, 500))
    assert judge(saved(night), saved(scaled(night, 0.4))).words == ("resized to 40%",)


def test_a_copy_a_few_pixels_smaller_is_not_kept_for_its_finer_table():
    first = saved(shot(2, (400, 270)).filter(ImageFilter.GaussianBlur(1)), quality=75)
    assert first_is_kept(judge(first, saved(opened(first).resize((397, 268), Image.Resampling.LANCZOS), quality=85)))


def test_a_smaller_copy_with_the_same_edit_settings_is_spare():
    first = developed("+1.20")
    assert spare(judge(first, saved(scaled(opened(first), 0.5), xmp=opened(first).info["xmp"])))


def test_a_slightly_warmer_version_stays(monkeypatch):
    warmer = saved(Image.fromarray((np.asarray(SEEN, int) + np.array([3, -1, -3])).clip(0, 255).astype(np.uint8)))
    assert "colour" in judge(JPEG, warmer).only_second
    monkeypatch.setattr("fcdb.duplicates.compare.tone_colour.WARMTH_SHIFT", 255)
    assert "colour" not in judge(JPEG, warmer).only_second


def test_a_thumbnail_of_picked_pixels_is_predicted_as_it_was_made():
    large = grainy(scaled(PHOTO, 4), 5, 12).convert("L")
    small = np.asarray(large.resize((1000, 675), Image.Resampling.NEAREST).resize((200, 135), Image.Resampling.LANCZOS))
    source = prediction.source_for(small, np.asarray(large), np.eye(3))
    predicted = prediction.best_kernel(small, source)(source, (0, 0, 200, 135))
    assert np.abs(predicted.astype(int) - small)[3:-3, 3:-3].mean() < 0.3
