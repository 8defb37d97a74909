"""Inventory of XMP, one item per value. Every RDF spelling of a property gives the same items."""

import re
from xml.etree.ElementTree import Element

from fcdb.imaging.inventory.accounting import Block
from fcdb.imaging.limits import (
    MAX_XMP_DEPTH,
    MAX_XMP_NAME,
    LimitError,
)
from fcdb.imaging.metadata.header import decoded
from fcdb.imaging.metadata.xmp import parse_xmp

_PREFIXES = {
    "www.w3.org/1999/02/22-rdf-syntax-ns#": "rdf",
    "www.w3.org/XML/1998/namespace": "xml",
    "adobe:ns:meta/": "x",
    "purl.org/dc/elements/1.1/": "dc",
    "ns.adobe.com/exif/1.0/": "exif",
    "ns.adobe.com/tiff/1.0/": "exif",
    "cipa.jp/exif/1.0/": "exif",
    "ns.adobe.com/exif/1.0/aux/": "aux",
    "ns.adobe.com/xap/1.0/": "xmp",
    "ns.adobe.com/xap/1.0/mm/": "xmpMM",
    "ns.adobe.com/xap/1.0/sType/ResourceEvent#": "stEvt",
    "ns.adobe.com/xap/1.0/sType/ResourceRef#": "stRef",
    "ns.adobe.com/xmp/note/": "xmpNote",
    "ns.adobe.com/pdf/1.3/": "pdf",
    "ns.adobe.com/photoshop/1.0/": "photoshop",
    "ns.adobe.com/lightroom/1.0/": "lr",
    "ns.adobe.com/camera-raw-settings/1.0/": "crs",
    "ns.adobe.com/camera-raw-saved-settings/1.0/": "crss",
    "darktable.sf.net/": "darktable",
    "www.digikam.org/ns/1.0/": "digiKam",
    "www.gimp.org/xmp/": "GIMP",
    "iptc.org/std/Iptc4xmpCore/1.0/xmlns/": "Iptc4xmpCore",
    "iptc.org/std/Iptc4xmpExt/2008-02-29/": "Iptc4xmpExt",
    "www.metadataworkinggroup.com/schemas/regions/": "mwg-rs",
    "ns.microsoft.com/photo/1.0": "MicrosoftPhoto",
    "ns.microsoft.com/photo/1.0/": "MicrosoftPhoto",
    "ns.microsoft.com/photo/1.2/": "MP",
    "ns.google.com/photos/1.0/depthmap/": "GDepth",
    "ns.google.com/photos/1.0/image/": "GImage",
    "ns.google.com/photos/1.0/audio/": "GAudio",
}
"""The namespaces that other tables name. Any other stands for itself."""
_WRAPPERS = ("x:xmpmeta", "x:xapmeta", "rdf:RDF", "rdf:Description")
_ARRAYS = ("rdf:Bag", "rdf:Seq", "rdf:Alt")
_RENAMED = {"x:xmptk": "xmptk", "x:xaptk": "xmptk", "about": "rdf:about"}
_SYNTAX = {"rdf:parseType": re.compile("Resource"), "xml:lang": re.compile(r"x-default|x-repair|\w\w(-\w\w)?")}
_UNORDERED = ("dc:creator", "digiKam:TagsList")
_COMMENTS = re.compile(rb"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
"""Comments and processing instructions, which the XML parser skips."""
_PACKET_MARK = re.compile(
    rb"""<\?(xpacket|xml|adobe-xap-filters)(\s+(begin=.(\?|[^ -~]{0,6}).|id=.W5M0MpCehiHzreSzNTczkc9d.|end=.[rw]."""
    rb"""|esc=.CR(LF)?.|bytes=.\d{1,9}.|version=.1\.\d.|encoding=.(?i:utf-8).)){1,4}\s*\?>"""
)


def _name(tag: str) -> str:
    if not tag.startswith("{"):
        return tag
    space, _, local = tag[1:].rpartition("}")
    return f"{_PREFIXES.get(space.removeprefix('http://'), space)}:{local}"


def _below(path: str, name: str) -> str:
    if len(path) + len(name) > MAX_XMP_NAME:
        raise LimitError(MAX_XMP_NAME, "characters in an XMP name")
    return f"{path}/{name.removeprefix('exif:')}" if path else _RENAMED.get(name, name)


def _add_array(block: Block, path: str, array: Element, depth: int) -> None:
    """Words in a bag are an item each. Where order or grouping matters, a member's place is part of its name."""
    is_ordered = _name(array.tag) == "rdf:Seq" and path not in _UNORDERED
    is_simple = all(not len(member) and set(map(_name, member.attrib)) <= {"xml:lang"} for member in array)
    if is_simple and is_ordered and path.startswith("exif:") and not any(member.attrib for member in array):
        block.add(path, " ".join((member.text or "").strip() for member in array))
        return
    for at, member in enumerate(array, 1):
        place = f"[{at}/{len(array)}]" if is_ordered or not is_simple else ""
        _add_element(block, path + place, member, depth + 1)


def _add_element(block: Block, path: str, element: Element, depth: int) -> None:
    if depth > MAX_XMP_DEPTH:
        raise LimitError(MAX_XMP_DEPTH, "levels of XMP")
    for key, text in element.attrib.items():
        name = _name(key)
        if not (name in _SYNTAX and _SYNTAX[name].fullmatch(text)):
            block.add(path if name == "rdf:resource" and path else _below(path, name), text)
    if text := "".join([element.text or "", *(child.tail or "" for child in element)]).strip():
        block.add(path or "xmp:text", text)
    if _name(element.tag) in _ARRAYS and all(_name(child.tag) == "rdf:li" for child in element):
        _add_array(block, path, element, depth)
        return
    for child in element:
        name = _name(child.tag)
        _add_element(block, path if name in _WRAPPERS + _ARRAYS else _below(path, name), child, depth + 1)


def read_xmp(block: Block) -> None:
    packet = block.data[:]
    root, start, end = parse_xmp(packet), packet.find(b"<"), packet.rfind(b">") + 1
    _add_element(block, "" if _name(root.tag) in _WRAPPERS else _name(root.tag), root, 0)
    for comment in _COMMENTS.finditer(packet):
        if not _PACKET_MARK.fullmatch(comment[0]):
            block.add("xmp:aside", decoded(comment[0]))
    block.cover(0, len(packet))
    for outside in (packet[:start], packet[end:]):
        block.add("xmp:outside", decoded(outside))
