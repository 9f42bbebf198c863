import numpy as np
from qgis.core import QgsSingleSymbolRenderer

from hyperbayes.algorithms.support.sources import plain_value
from hyperbayes.tests.support.class_maps import write_class_map

VALUES = np.tile(np.repeat([1, 2, 3], [40, 15, 5]), (50, 1))


def test_neither_a_field_nor_the_style_tells_the_mapped_class(toolbox, tmp_path):
    class_map = write_class_map(tmp_path / "map.tif", VALUES, ["a", "b", "c"])
    layer = toolbox.load("samplereference", ["OUTPUT"], INPUT=class_map, COUNT=40)["OUTPUT"]
    assert layer.fields().names() == ["point", "class_id", "design"]
    numbers, labels, designs = zip(*(map(plain_value, f.attributes()) for f in layer.getFeatures()))
    assert numbers == tuple(range(1, 41)) and set(labels) == {None} and len(set(designs)) == 1
    assert isinstance(layer.renderer(), QgsSingleSymbolRenderer)
    assert layer.crs().authid() == "EPSG:32632"
