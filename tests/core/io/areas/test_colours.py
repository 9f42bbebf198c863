from itertools import combinations

import pytest

from hyperbayes.core.io.areas.colours import APART, channels, colour_difference, colours_for

LAND_COVER = [
    *("Deep water", "Shallow water", "Forest", "Trees", "Grass", "Crop", "Bare soil", "Sand"),
    *("Red roofs", "Urban", "Road", "Concrete", "Snow", "Shadow", "Vegetation", "Reed"),
    *("Peat", "Vines", "Quarry", "Greenhouses"),
]


def test_the_colour_difference_is_that_of_cielab():
    assert colour_difference("#000000", "#ffffff") == pytest.approx(100, abs=0.1)
    assert colour_difference("#ff0000", "#00ff00") == pytest.approx(170.6, abs=0.2)


@pytest.mark.parametrize("names", [LAND_COVER, [f"Class {n}" for n in range(24)], ["roof"] * 20])
def test_twenty_classes_are_told_apart(names):
    assert min(colour_difference(*pair) for pair in combinations(colours_for(names), 2)) >= APART


@pytest.mark.parametrize(
    ("name", "strongest"),
    [("water", 2), ("Open_Water 2", 2), ("Lakes", 2), ("Vegetation", 1), ("Red Metal Sheets", 0)],
)
def test_a_name_suggests_its_colour_wherever_it_stands(name, strongest):
    for place in (0, 7):
        names = [f"Class {n}" for n in range(7)]
        names.insert(place, name)
        assert channels(colours_for(names)[place]).argmax() == strongest


def test_other_words_suggest_nothing():
    assert colours_for(["Watermelon", "non-water"]) == colours_for(["a", "b"])


def test_chosen_colours_stay_and_no_colour_repeats():
    colours = colours_for(["water", *map(str, range(249))], ["#2e8b57"])
    assert colours[0] == "#2e8b57" and len(set(colours[:100])) == 100
