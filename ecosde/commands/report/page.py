"""Chapters as the files of a report: the page, and its figures, tables and models."""

from __future__ import annotations

import base64
import itertools
import re
import shlex
import tempfile
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from ecosde.commands.claims.result import VERDICTS
from ecosde.deterministic.model import equations_of, priors_of
from ecosde.ensembles.running.versions import library_versions
from ecosde.ensembles.storage.files import write_csv
from .blocks import Figure, Table
from .chapter import Chapter
from .equations import equation_lines, rule_tables
from .folder import PAGE
from .text import rounded, values_text


def report_files(chapters: list[Chapter], options: Mapping[str, Any]) -> dict[str, bytes]:
    """By path within the report's folder. `options` are those that repeat the report."""
    files = {}
    for chapter in chapters:
        stem = chapter.outline.stem
        files[f"models/{stem}.toml"] = chapter.outline.model.to_toml().encode()
        for block in chapter.blocks:
            if isinstance(block, Figure):
                files |= {f"figures/{stem}-{block.name}.{k}": v for k, v in block.files.items()}
            elif isinstance(block, Table):
                files[f"tables/{stem}-{block.name}.csv"] = _csv(block)
    page = _template().render(
        chapters=chapters,
        command=_command(chapters, options),
        verdict_words=VERDICTS,
        versions=library_versions(),
        style=Markup(_resource("page.css")),
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
    )
    return files | {PAGE: page.lstrip().encode(errors="backslashreplace")}


def _command(chapters: list[Chapter], options: Mapping[str, Any]) -> str:
    words = ["ecosde", "report"]
    if len(chapters) == 1:
        outline = chapters[0].outline
        words.append(outline.stem if outline.as_published else f"models/{outline.stem}.toml")
    for name, value in options.items():
        if value is not None and value is not False:
            words.append(f"--{name.replace('_', '-')}")
            words += [str(value).removesuffix(".0")] * (value is not True)
    return shlex.join(words)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "base64": lambda data: base64.b64encode(data).decode(),
        "equations": equation_lines,
        "rules": rule_tables,
        "priors": priors_of,
        "system": equations_of,
        "number": lambda value: rounded(value, 6) if isinstance(value, float) else value,
        "unbroken": lambda text: re.sub(" ([=×]) ", "\u00a0\\1\u00a0", text),
        "figure_named": lambda text: re.sub(r"\bfig(?=\d)", "Figure ", text),
        "values": values_text,
        "next": next,
    }
    return environment.from_string(_resource("page.html"))


def _csv(table: Table) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_csv(table.data, path := Path(folder, "table.csv"))
        return path.read_bytes()


def _resource(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")
