"""Chapters as the files of a report: the page, and its figures, tables and models."""

from __future__ import annotations

import base64
import itertools
import re
import shlex
import tempfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from ecosde.commands.claims.result import VERDICTS
from ecosde.deterministic.model import equations_of, priors_of
from ecosde.ensembles.running.versions import library_versions
from ecosde.ensembles.storage.files import write_csv
from .blocks import Block, Figure, Table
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
        files |= block_files(chapter.blocks, stem)
    named = []
    if len(chapters) == 1:
        outline = chapters[0].outline
        named.append(outline.stem if outline.as_published else f"models/{outline.stem}.toml")
    command = command_line(["report", *named], options)
    return files | page_file(
        "page.html", chapters=chapters, command=command, verdict_words=VERDICTS
    )


def block_files(blocks: Iterable[Block], stem: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for block in blocks:
        if isinstance(block, Figure):
            files |= {f"figures/{stem}-{block.name}.{k}": v for k, v in block.files.items()}
        elif isinstance(block, Table):
            files[f"tables/{stem}-{block.name}.csv"] = written(partial(write_csv, block.data))
    return files


def page_file(template: str, **values: Any) -> dict[str, bytes]:
    page = _template(template).render(
        versions=library_versions(),
        style=Markup(_resource("page.css")),
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
        **values,
    )
    return {PAGE: page.lstrip().encode(errors="backslashreplace")}


def command_line(start: list[str], options: Mapping[str, Any]) -> str:
    words = ["ecosde", *start]
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Mapping):
            words += [word for key, own in value.items() for word in (flag, f"{key}={_word(own)}")]
        elif value is not None and value is not False:
            words += [flag, *[_word(value)] * (value is not True)]
    return shlex.join(words)


def written(write: Callable[[Path], None]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file"))
        return path.read_bytes()


def _word(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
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
    return environment.get_template(name)


def _resource(name: str) -> str:
    return (resources.files(__package__) / name).read_text(encoding="utf-8")
