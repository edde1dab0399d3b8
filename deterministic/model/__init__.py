"""The model and its language. The names that every layer needs are gathered here."""

from .model import (
    Model,
    definition_of,
    densities_of,
    equations_of,
    has_noise,
    parameter_vector,
    ranges_of,
    resolve,
    start_vector,
)
from .model_file import ModelLike, load
from .numeric import Array
from .spans import Span, Vary, read_spans
from .start_check import check_start

__all__ = [
    "Array",
    "Model",
    "ModelLike",
    "Span",
    "Vary",
    "check_start",
    "definition_of",
    "densities_of",
    "equations_of",
    "has_noise",
    "load",
    "parameter_vector",
    "ranges_of",
    "read_spans",
    "resolve",
    "start_vector",
]
