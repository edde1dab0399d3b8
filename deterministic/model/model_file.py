"""Read model files, as people and their editors save them."""

from __future__ import annotations

import inspect
import os
import re
import tomllib
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path, PureWindowsPath
from typing import Any, TypeAlias

from ..errors import EcosdeError, brief, choice, plain_signs, unknown, warn
from ..tables.encodings import decoded, unicode_text
from .equations import located
from .model import Model
from .sections import read_table, read_text

ModelLike: TypeAlias = Model | str | os.PathLike[str]

MAX_BYTES = 16 * 2**20  # room for the most values that inputs may hold
MAX_CHARACTERS = 256 * 1024  # without those values
_INPUT_LIST = re.compile(r"\b(?:times|values)[ \t]*=[ \t]*\[[-+\d.,eE\s]*\]")
_BUILT_IN = resources.files("ecosde.deterministic") / "built_in"
_EXAMPLES = resources.files("ecosde.deterministic") / "examples"
_KEYS = tuple(inspect.signature(Model).parameters)
_BARE_KEY = re.compile(r"(?m)(^[ \t]*\[?|[{,.][ \t]*)([^\W\d]\w*)(?=[ \t]*[=\].])")
_BARE_NUMBER = re.compile(
    r"(?m)^([^=#\n]+=[ \t]*)((?:[-+−–(\d.]|pi)(?:[-+−–×*/^() \d.,eE]|pi)*?)(?=[ \t]*(?:$|#))"
)
_STRING = re.compile(r'("""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*)')


def built_in_names() -> list[str]:
    """The papers' models, and then the examples."""
    return _names_in(_BUILT_IN) + example_names()


def example_names() -> list[str]:
    """The built-in models that come with counts."""
    return _names_in(_EXAMPLES)


def example_counts(name: str) -> bytes:
    return (_EXAMPLES / f"{name}.csv").read_bytes()


def _names_in(folder: Traversable) -> list[str]:
    return sorted(f.name[:-5] for f in folder.iterdir() if f.name.endswith(".toml"))


def load(model: ModelLike) -> Model:
    """A built-in model by its name, or the model in a file. A `Model` passes through."""
    if isinstance(model, Model):
        return model
    text = model_text(model)
    path = Path(os.path.realpath(Path(model).expanduser()))
    has_folder = model not in built_in_names() and path.is_file()  # a pipe has none
    with located(os.fspath(model)):
        return from_toml(text, Path(model).stem, path.parent if has_folder else None)


def model_text(source: str | os.PathLike[str]) -> str:
    if not isinstance(source, str | os.PathLike):
        raise EcosdeError(f"a model is a name, a path or an ecosde.Model, got {brief(source)}")
    if source in built_in_names():
        folder = _EXAMPLES if source in example_names() else _BUILT_IN
        return (folder / f"{source}.toml").read_text(encoding="utf-8")
    try:
        with Path(source).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise unknown("model or file", os.fspath(source), built_in_names()) from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise EcosdeError(f"{source}: cannot read the model file: {cause}") from None
    with located(os.fspath(source)):
        if data.startswith(b"\x89HDF"):
            raise EcosdeError(
                "this is a saved result, not a model. `show` reads it, and `forecast` runs a fit "
                "on. In Python, ecosde.open(path).model is its model"
            )
        text = None if len(data) > MAX_BYTES else _decode(data)
        if text is None or len(_INPUT_LIST.sub("", text)) > MAX_CHARACTERS:
            raise EcosdeError(
                f"a model file is at most {MAX_CHARACTERS // 1024} KiB, "
                f"or {MAX_BYTES >> 20} MiB with its inputs' lists of numbers"
            )
        return text


def from_toml(text: str, default_name: str = "model", folder: Path | None = None) -> Model:
    """The model in `text`. Its inputs may read files in `folder`; without one, no file is read."""
    definition: dict[str, Any] = {"name": default_name} | _tables(text)
    for key in definition:
        choice("table or key", key, _KEYS)
    if "start" not in definition:
        raise EcosdeError("the table [start] is missing")
    if not definition.keys() & {"drift", "reactions", "events"}:
        raise EcosdeError("the table [drift] is missing, and there are no [reactions]")
    for name, entry in read_table("inputs", definition.get("inputs")).items():
        if isinstance(entry, dict) and "file" in entry:
            with located(f"inputs.{name}"):
                entry["file"] = _inside(folder, read_text("file", entry["file"]))
    return Model(**definition)


def _inside(folder: Path | None, file: str) -> Path:
    """The real path of `file`, which must lie in `folder` once every link is followed."""
    if folder is None:
        raise EcosdeError("only a model in a file of its own can read a table")
    written = PureWindowsPath(file)  # which takes both kinds of slash
    if not (written.anchor or file.startswith("~") or "\0" in file):
        path = Path(os.path.realpath(folder.joinpath(*written.parts)))
        # At a circle of links, realpath stops following them.
        if path.is_relative_to(folder) and path == Path(os.path.realpath(path)):
            return path
    raise EcosdeError(
        f"a model reads only files in its own folder or below it, by a relative path; "
        f"{brief(file)} is not one. Copy the table there"
    )


def _decode(data: bytes) -> str:
    if (text := unicode_text(data)) is not None:
        return text
    if b"\0" in data or (text := decoded(data, "cp1252")) is None:
        raise EcosdeError("this is not a text file in UTF-8, UTF-16 or Windows-1252")
    # The code page is a guess, which matters only outside comments.
    if line := re.search(r"(?m)^[^#\n]*[^\0-\x7f].*", text):
        caution = f"the model file is not UTF-8, and was read as Windows-1252: {brief(line[0])}"
        warn(f"{caution}. If that is wrong, save it as UTF-8")
    return text


def _tables(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_as_strict_toml(text))
    except tomllib.TOMLDecodeError as error:
        cause = re.sub(r", column \d+", "", str(error))
        at = re.search(r"at line (\d+)", cause)
        lines = text.rstrip().split("\n")
        line = lines[min(int(at[1]), len(lines)) - 1 if at else -1].strip()
        unquoted = re.match(r"""[^=]+=\s*[^\s"'\[{]""", line) and "overwrite" not in cause
        hint = ". An expression or a text goes in straight quotes" if unquoted else ""
        raise EcosdeError(f"not valid TOML: {cause}: {brief(line)}{hint}") from None
    except (RecursionError, ValueError):
        raise EcosdeError("a value is nested too deeply, or has too many digits") from None


def _as_strict_toml(text: str) -> str:
    """Quote what people write and TOML forbids: Greek keys, and numbers such as .5, −1 or 2/7."""
    pieces = _STRING.split(text)
    for index in range(0, len(pieces), 2):  # the odd pieces are strings and comments
        piece = re.sub(r"[^\S\n]", " ", pieces[index])
        piece = _BARE_NUMBER.sub(lambda m: f'{m[1]}"{m[2]}"', piece)
        piece = _BARE_KEY.sub(lambda m: m[0] if m[2].isascii() else f'{m[1]}"{m[2]}"', piece)
        pieces[index] = plain_signs(piece)
    return "".join(pieces)
