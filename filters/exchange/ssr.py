"""Scenes for the SoundScape Renderer's ``ssr-brs``, as Arend et al. (2021) play their filters.

Each microphone is a source with a 720-channel file: left and right for each degree of yaw.
"""

import logging
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from filters.bank import Bank
from filters.bank.provenance import credit
from filters.errors import InputError
from filters.exchange.filter_set import FilterSet, yaw_circle
from filters.exchange.wav_sets import read_set, write_set
from filters.files.atomic import atomic_folder
from filters.files.text import printable, read_text
from filters.limits import MAX_CHANNELS

SCENE_NAME = "scene.asd"

_log = logging.getLogger(__name__)
_CREDIT = re.compile(r"HRTF: (.*)\nLicence: (.*)")


def write_ssr(bank: Bank, folder: Path) -> None:
    root = Element("asdf", version="0.1")
    header = SubElement(root, "header")
    SubElement(header, "name").text = "binaurald bank"
    SubElement(header, "description").text = "HRTF: {}\nLicence: {}".format(*credit(bank))
    scene = SubElement(root, "scene_setup")
    with atomic_folder(folder) as scratch:
        for port, file in enumerate(write_set(bank, yaw_circle(360), scratch), 1):
            source = SubElement(scene, "source", name=f"mic {port}", properties_file=file)
            SubElement(source, "port").text = str(port)
            SubElement(source, "position", x="0", y="1")
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(scratch / SCENE_NAME, "utf-8", xml_declaration=True)


def read_ssr(path: Path) -> FilterSet:
    """The sources of a scene in the order of their ports, with the scene's volumes applied."""
    name = f"SSR scene {path}"
    root = _parse(read_text(path, "SSR scene"), name)
    sources = root.findall("scene_setup/source")
    if not 1 <= len(sources) <= MAX_CHANNELS:
        raise InputError(f"{name}: expected 1 to {MAX_CHANNELS} sources, found {len(sources)}")
    sources = _in_port_order(sources, name)
    files = [source.get("properties_file", "") for source in sources]
    if not all(files):
        raise InputError(
            f"{name}: expected a properties_file for each source, "
            f"found none for source {files.index('') + 1}"
        )
    master = _gain(root.findtext("scene_setup/volume"), name)
    gains = [
        0 if s.get("mute", "").lower() in ("true", "1") else master * _gain(s.get("volume"), name)
        for s in sources
    ]
    found = read_set([path.parent / file.replace("\\", "/") for file in files], name)
    for channel, gain in enumerate(gains):
        found.filters[:, :, channel] *= gain
    match = _CREDIT.fullmatch(root.findtext("header/description", ""))
    hrtf_name, licence = map(printable, match.groups() if match else ("", ""))
    return FilterSet(found.filters, found.poses, found.rate_hz, hrtf_name, licence)


def _parse(text: str, name: str) -> Element:
    if "<!ENTITY" in text:  # Entities can grow without bound, and no scene needs them.
        raise InputError(f"{name}: expected plain XML, found an entity declaration")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: expected XML, found an error ({error})") from error


def _in_port_order(sources: list[Element], name: str) -> list[Element]:
    """A source's channel is the number that ends its port, or its channel in a sound file."""
    labels = [
        source.findtext("port") or (file.get("channel", "") if file is not None else "")
        for source in sources
        for file in [source.find("file")]
    ]
    matches = [re.search(r"[0-9]{1,9}$", label.strip()) for label in labels]
    if not any(matches):
        _log.info("%s numbers no ports: its sources are taken in order", name)
        return sources
    ports = [int(match[0]) if match else 0 for match in matches]
    first = max(1, min(ports))
    if sorted(ports) != list(range(first, first + len(ports))):
        raise InputError(
            f"{name}: expected ports {first} to {first + len(ports) - 1}, each once; "
            f"found {', '.join(str(port or 'none') for port in sorted(ports)[:40])}"
        )
    if first > 1:
        _log.info("%s: its port %d is channel 1 of the bank", name, first)
    return [sources[ports.index(port)] for port in sorted(ports)]


def _gain(text: str | None, name: str) -> float:
    try:
        if -200 <= (volume_db := float(text or 0)) <= 60:
            return 10 ** (volume_db / 20)
    except ValueError:
        pass
    raise InputError(f"{name}: expected a volume of -200 to 60 dB, found {(text or '')[:40]!r}")
