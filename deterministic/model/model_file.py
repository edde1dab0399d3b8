"""Read model files, as people and their editors save them."""

from __future__ import annotations

import codecs
import inspect
import os
import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import EcosdeError, brief, choice, plain_signs, unknown, warn
from .equations import located
from .model import Model

ModelLike: TypeAlias = Model | str | os.PathLike[str]

MAX_BYTES = 256 * 1024
_BUILT_IN = resources.files("ecosde.deterministic") / "built_in"
_KEYS = tuple(inspect.signature(Model).parameters)
_BARE_KEY = re.compile(r"(?m)(^[ \t]*\[?|[{,.][ \t]*)([^\W\d]\w*)(?=[ \t]*[=\].])")
_BARE_NUMBER = re.compile(
    r"(?m)^([^=#\n]+=[ \t]*)((?:[-+−–(\d.]|pi)(?:[-+−–×*/^() \d.,eE]|pi)*?)(?=[ \t]*(?:$|#))"
)
_STRING = re.compile(r'("""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*)')


def built_in_names() -> list[str]:
    return sorted(f.name[:-5] for f in _BUILT_IN.iterdir() if f.name.endswith(".toml"))


def load(model: ModelLike) -> Model:
    """A built-in model by its name, or the model in a file. A `Model` passes through."""
    if isinstance(model, Model):
        return model
    text = model_text(model)
    with located(os.fspath(model)):
        return from_toml(text, default_name=Path(model).stem)


def model_text(source: str | os.PathLike[str]) -> str:
    if not isinstance(source, str | os.PathLike):
        raise EcosdeError(f"a model is a name, a path or an ecosde.Model, got {brief(source)}")
    if source in built_in_names():
        return (_BUILT_IN / f"{source}.toml").read_text(encoding="utf-8")
    try:
        with Path(source).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise unknown("model or file", os.fspath(source), built_in_names()) from None
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise EcosdeError(f"{source}: cannot read the model file: {cause}") from None
    if len(data) > MAX_BYTES:
        raise EcosdeError(f"{source}: a model file is at most {MAX_BYTES // 1024} KiB")
    with located(os.fspath(source)):
        return _decode(data)


def from_toml(text: str, default_name: str = "model") -> Model:
    definition: dict[str, Any] = {"name": default_name} | _tables(text)
    for key in definition:
        choice("table or key", key, _KEYS)
    for key in ("start", "drift")[: 2 - ("reactions" in definition or "events" in definition)]:
        if key not in definition:
            raise EcosdeError(f"the table [{key}] is missing")
    return Model(**definition)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = re.sub(r"\r+\n?", "\n", data.decode(encoding)).rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        # The code page is a guess, which matters only outside comments.
        if encoding == "cp1252" and (line := re.search(r"(?m)^[^#\n]*[^\0-\x7f].*", text)):
            caution = f"the model file is not UTF-8, and was read as Windows-1252: {brief(line[0])}"
            warn(f"{caution}. If that is wrong, save it as UTF-8")
        return text
    raise EcosdeError("this is not a text file in UTF-8, UTF-16 or Windows-1252")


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
