from xml.etree import ElementTree

from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.outputs.styles import style_path, write_class_style
from hyperbayes.core.io.outputs.xml_text import xml_text


def test_a_style_is_well_formed_whatever_the_class_names(tmp_path):
    names = ("wet\x0bsoil", "nul\x00", 'a<b & "c"', "ماء 水 🌲", "half\udc80", "two\nlines")
    legend = Legend(tuple(range(1, 7)), names, ("#102030",) * 6)
    write_class_style(tmp_path / "map.tif", legend)
    entries = ElementTree.parse(style_path(tmp_path / "map.tif")).iter("paletteEntry")
    labels = [entry.get("label") for entry in entries]
    assert labels == ["wet soil", "nul ", 'a<b & "c"', "ماء 水 🌲", "half ", "two\nlines"]


def test_every_code_point_gives_text_that_parses():
    element = ElementTree.Element("name", text=xml_text("".join(map(chr, range(0x110000)))))
    parsed = ElementTree.fromstring(ElementTree.tostring(element, encoding="utf-8"))
    assert len(parsed.get("text")) == 0x110000
