"""The model and its language. The names that every layer needs are gathered here."""

from .conservation import conservation_laws
from .model import (
    Model,
    columns_of,
    definition_of,
    densities_of,
    equations_of,
    has_noise,
    parameter_values,
    parameter_vector,
    priors_of,
    ranges_of,
    settings_of,
    start_vector,
)
from .model_file import ModelLike, load
from .numeric import Array
from .scales import scales_of
from .sections import resolve
from .spans import Span, Vary, read_spans
from .start_check import check_start

__all__ = [
    "Array",
    "Model",
    "ModelLike",
    "Span",
    "Vary",
    "check_start",
    "columns_of",
    "conservation_laws",
    "definition_of",
    "densities_of",
    "equations_of",
    "has_noise",
    "load",
    "parameter_values",
    "parameter_vector",
    "priors_of",
    "ranges_of",
    "read_spans",
    "resolve",
    "scales_of",
    "settings_of",
    "start_vector",
]
