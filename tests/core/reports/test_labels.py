import unicodedata
import warnings

import pytest
from hypothesis import given, strategies as st

from hyperbayes.core.reports import plots
from hyperbayes.core.reports.fonts import choose_fonts
from hyperbayes.core.reports.right_to_left import as_drawn


def test_arabic_letters_are_joined_and_run_from_the_right():
    names = [unicodedata.name(letter) for letter in as_drawn("سلام غابة")]
    assert [name.replace("ARABIC ", "").replace("LETTER ", "") for name in names] == [
        *("TEH MARBUTA FINAL FORM", "BEH INITIAL FORM", "ALEF FINAL FORM", "GHAIN INITIAL FORM"),
        *("SPACE", "MEEM ISOLATED FORM", "LIGATURE LAM WITH ALEF FINAL FORM", "SEEN INITIAL FORM"),
    ]


@pytest.mark.parametrize(
    ("typed", "drawn"),
    [
        ("ABC 12.5%", "12.5% CBA"),
        ("ABC (oak 2) DE", "ED (oak 2) CBA"),
        ("oak ABC 12 DE, elm", "oak ED 12 CBA, elm"),
        ("1: ABC\nDE", "CBA :1\nED"),
        ("oak (12)", "oak (12)"),
    ],
)
def test_numbers_and_latin_words_keep_their_own_direction(typed, drawn):
    """Capitals stand for Hebrew letters."""
    hebrew = {ord("A") + index: 0x5D0 + index for index in range(5)}
    assert as_drawn(typed.translate(hebrew)) == drawn.translate(hebrew)


@given(st.text("aל1.% ,\u05b4\n-"))
def test_no_letter_is_lost_or_added(text):
    assert sorted(as_drawn(text)) == sorted(text)


def test_control_characters_and_broken_text_are_drawn_as_spaces():
    assert plots.plain("wet\x0bsoil\x00\udc80\t$") == r"wet soil   \$"


def test_letters_that_the_usual_font_lacks_come_from_another():
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure()
    figure.text(0, 0, "oak \N{LATIN SMALL LETTER K WITH PALATAL HOOK}")  # In matplotlib's STIX.
    choose_fonts(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        FigureCanvasAgg(figure).draw()
    assert len(figure.texts[0].get_fontfamily()) > 1
