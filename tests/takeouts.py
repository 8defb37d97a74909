"""Pictures and sidecars as cameras, editors and Google Takeout write them."""

import json

from PIL import Image

from tests.helpers import blotches

NOON_UTC = 1_591_012_800
"""On 2020-06-01."""
FACTS = {
    "description": "Rose & <Tom> at the 海",
    "geoData": {"latitude": -33.8568, "longitude": 151.2153, "altitude": -2.5, "latitudeSpan": 0.0},
    "people": [{"name": "Rose"}, {"name": "Tom"}],
}


def photo(path, seed, taken=None, size=(96, 80)):
    exif = Image.Exif()
    if taken:
        exif.get_ifd(0x8769)[0x9003] = taken
    path.parent.mkdir(parents=True, exist_ok=True)
    blotches(seed, size).save(path, quality=95, exif=exif if taken else b"")
    return path


def takeout_json(path, taken=NOON_UTC, **keys):
    usual = {
        "title": "a.jpg",
        "description": "",
        "imageViews": "7",
        "creationTime": {"timestamp": "1600000000", "formatted": "Sep 13, 2020"},
        "photoTakenTime": {"timestamp": str(taken), "formatted": "Jun 1, 2020"},
        "geoData": {"latitude": 0.0, "longitude": 0.0, "altitude": 0.0},
        "url": "https://photos.example/a",
        "googlePhotosOrigin": {"mobileUpload": {"deviceType": "ANDROID_PHONE"}},
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(usual | keys))
    return path


def xmp(path, attributes="", elements=""):
    path.write_text(
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:exif="http://ns.adobe.com/exif/1.0/" '
        'xmlns:tiff="http://ns.adobe.com/tiff/1.0/" xmlns:xmp="http://ns.adobe.com/xap/1.0/" '
        f'xmlns:mwg-rs="http://www.metadataworkinggroup.com/schemas/regions/" {attributes}>{elements}'
        "</rdf:Description></rdf:RDF></x:xmpmeta>"
    )
    return path
