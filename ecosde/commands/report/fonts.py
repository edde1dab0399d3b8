"""Small copies of the fonts, for PDFs.

Matplotlib cuts each font of a PDF down to the glyphs in use, and to do so reads all of its
thousands. That takes longer than drawing the figure, so most of the cutting is done once, here.
"""

from __future__ import annotations

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

from fontTools import subset
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.text import Text

_USUAL = frozenset(map(chr, range(32, 127))) | set(
    "αβγδεζηθικλμνξπρστυφχψω₀₁₂₃₄₅₆₇₈₉⁻⁰¹²³⁴⁵⁶⁷⁸⁹−–′×±←→√\n"
)


def lighten_fonts(figure: Figure) -> None:
    """The glyphs and their spacing stay as they are. Other text keeps its whole font."""
    for text in figure.findobj(Text):
        words = text.get_text()
        if not (words and text.get_visible() and _USUAL.issuperset(words)):
            continue
        font = text.get_fontproperties()
        if small := _small_copy(str(findfont(font))):
            font = font.copy()  # findfont's cache holds the original as a key
            font.set_file(small)
            text.set_fontproperties(font)


@functools.cache
def _small_copy(file: str) -> Path | None:
    """None if the font lacks a glyph, which Matplotlib would then take from another."""
    if Path(file).suffix.lower() != ".ttf":
        return None
    options = subset.Options(glyph_names=True, recommended_glyphs=True, legacy_kern=True)
    options.drop_tables += ["FFTM", "MATH", "meta"]
    wanted = set(map(ord, _USUAL - {"\n"}))
    with subset.load_font(file, options) as font:
        if wanted - set(font.getBestCmap() or ()):
            return None
        cutter = subset.Subsetter(options)
        cutter.populate(unicodes=wanted)
        cutter.subset(font)
        font.save(small := _folder() / Path(file).name)
    return small


@functools.cache
def _folder() -> Path:
    """One for all: a PDF orders its fonts by path, and that order must not be left to chance."""
    folder = tempfile.mkdtemp(prefix="ecosde-font-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
