"""The pieces that a page is made of. A section is a generator that yields them."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import matplotlib
import matplotlib.figure
import pandas as pd

from ecosde.commands.claims.result import Verdict
from ecosde.deterministic.errors import EcosdeError, excuse
from ecosde.plots.style import styled
from .fonts import lighten_fonts

_WIDTH_INCHES = 7.6
_KEY_CHARACTERS = 130  # that fit across it
# Fixed names and no dates, so that the same seed gives the same files.
_FORMATS: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SAVING: Any = {"svg.hashsalt": "ecosde", "pdf.fonttype": 42, "svg.fonttype": "path"}


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    caption: str
    files: dict[str, bytes]  # by format
    label: str = ""  # a paper's own number for it; the others are numbered on the page
    leads: bool = False  # whether it stands beside the findings


@dataclass(frozen=True)
class Table:
    """`data` is the CSV, with every digit. `rows` are what the page shows, by column title."""

    name: str
    caption: str
    data: pd.DataFrame
    rows: Sequence[Mapping[str, str]] = ()


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Finding:
    """A sentence for the top of the page."""

    text: str
    leads: bool = False  # whether it is part of the answer, above the leading figure


@dataclass(frozen=True)
class Gap:
    """Something that could not be done, and why."""

    text: str


@dataclass(frozen=True)
class Done:
    """The share of its section's work that is finished."""

    share: float


Block: TypeAlias = Figure | Table | Text | Finding | Gap | Verdict
Blocks: TypeAlias = Iterator[Block | Done]


def gap(what: str, error: EcosdeError) -> Gap:
    # Advice to use another method is for the command line: a report tries both anyway.
    return Gap(f"{what}: {str(error).partition('. Use the ')[0].rstrip('.')}.")


def unless_refused(what: str, blocks: Blocks) -> Blocks:
    """`blocks`, until a method refuses; and then its reason."""
    try:
        yield from blocks
    except EcosdeError as error:
        yield gap(what, error)
    except Exception as error:  # a fault of ours must not cost the user every other section
        warnings.warn(f"a part of the report is left out: {excuse(error)}", RuntimeWarning, 1)
        yield Gap(f"{what}: {excuse(error)}.")


def stacked(tables: Mapping[Any, pd.DataFrame], *names: str) -> pd.DataFrame:
    """The tables as one, with their keys in new first columns."""
    whole = pd.concat(tables, names=list(names))
    return whole.droplevel(-1) if whole.index.names[-1] is None else whole


@dataclass
class Sheet:
    """The panels of one figure, in reading order."""

    axes: list[Any]

    def share_legend(self, axes: list[Any]) -> None:
        """One key over the whole figure, where the panels' own would not fit."""
        entries: dict[str, Any] = {}
        for ax in axes:
            handles, labels = ax.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
            if legend := ax.get_legend():
                legend.remove()
        look = {"fontsize": "small", "columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.5}
        rows = 1 + sum(len(label) + 6 for label in entries) // _KEY_CHARACTERS
        look["ncols"] = -(-len(entries) // rows)
        if entries:
            axes[0].figure.legend(entries.values(), entries, loc="outside upper center", **look)

    def files(self) -> dict[str, bytes]:
        figure, saved = self.axes[0].figure, {}
        for letter, ax in zip("abcdefghijklmnopqrstuvwxyz", self.axes[:26], strict=False):
            place = {"xytext": (-30, 7), "textcoords": "offset points", "weight": "bold"}
            ax.annotate(letter * (len(self.axes) > 1), (0, 1), xycoords="axes fraction", **place)
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)  # or each format would be laid out, and drawn twice
        for kind, metadata in _FORMATS.items():
            if kind == "pdf":
                lighten_fonts(figure)
            with io.BytesIO() as buffer:
                figure.savefig(buffer, format=kind, dpi=200, metadata=metadata)
                saved[kind] = buffer.getvalue()
        return saved


@contextlib.contextmanager
def sheet(count: int, *, columns: int = 2, height: float = 2.75) -> Iterator[Sheet]:
    """A figure as wide as a journal's page. It is not pyplot's, so no window or cell shows it."""
    rows = -(-count // columns)
    with styled(), matplotlib.rc_context(_SAVING), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        size = (_WIDTH_INCHES, height * rows)
        figure = matplotlib.figure.Figure(size, layout="constrained")
        grid = figure.add_gridspec(rows, columns, wspace=0.05, hspace=0.03)
        # A count that does not fill the grid gives the first panel the spare room.
        spare = rows * columns - count
        cells = [grid[0, : spare + 1], *(grid[k] for k in range(spare + 1, rows * columns))]
        yield Sheet([figure.add_subplot(cell) for cell in cells])
