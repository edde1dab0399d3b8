"""The model and its language. The names that every layer needs are gathered here."""

from ecosde.deterministic.model.model import (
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
from ecosde.deterministic.model.model_file import ModelLike, load
from ecosde.deterministic.model.numeric import Array
from ecosde.deterministic.model.spans import Span, Vary, read_spans
from ecosde.deterministic.model.start_check import check_start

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
