"""Each option that the ensemble commands share, declared once for Python and the command line.

A command's `Options` joins some of these groups. It takes them as `**options: Unpack[Options]`,
from which editors and type checkers know their names.
"""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, cast, get_args, get_type_hints

from ecosde.ensembles.defaults import DEFAULT_BELOW, DEFAULT_T_END

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Option(NamedTuple):
    flag: Any  # its type on the command line, or None if only Python has it
    help: str
    default: Any = None
    metavar: str | None = None
    in_settings: bool = False  # the model's own value comes before the default


class Paths(TypedDict, total=False):
    paths: Annotated[int | None, Option(int, "Number of paths.")]


class Working(TypedDict, total=False):
    seed: Annotated[int | None, Option(int, "If not given: 0 for claims and report, else drawn.")]
    threads: Annotated[int | None, Option(int, "All cores by default. No result depends on it.")]
    progress: Annotated[
        bool | None, Option(None, "Show progress; by default in a terminal or a notebook.")
    ]


class End(TypedDict, total=False):
    t_end: Annotated[float | None, Option(float, "End time.", DEFAULT_T_END, in_settings=True)]


class Step(TypedDict, total=False):
    dt: Annotated[float | None, Option(float, "Largest step. If not given, one is chosen.")]


class Means(TypedDict, total=False):
    scheme: Annotated[
        str | None,
        Option(
            str,
            "auto, euler, milstein, split, halfline, lsoda; or exact, which runs reactions as "
            "jumps in whole numbers.",
            "auto",
        ),
    ]
    scheduler: Annotated[str | None, Option(str, "Run on this Dask scheduler.", metavar="ADDRESS")]
    client: Annotated[Any, Option(None, "Run on this Dask client.")]


class Sampling(Paths, Working): ...


class Stepping(Sampling, End, Step): ...


class Running(Stepping, Means): ...


class Table(TypedDict, total=False):
    time: Annotated[str | None, Option(str, "The column of times or dates.", metavar="COLUMN")]
    series: Annotated[
        str | None,
        Option(str, "The column of sites, which share the parameters.", metavar="COLUMN"),
    ]
    t0: Annotated[
        float | str | None,
        Option(str, "When the start holds; by default, at the first row.", metavar="TIME"),
    ]
    dates: Annotated[str | None, Option(str, "day-first or month-first, if the table is unclear.")]
    decimal: Annotated[str | None, Option(str, "The decimal mark, if the table is unclear.")]
    sheet: Annotated[str | None, Option(str, "Of an Excel file.", metavar="NAME")]


class Filtering(Table, Step, Working, Means, total=False):
    particles: Annotated[int | None, Option(int, "Of one filter. If not given, chosen.")]


class Refining(TypedDict, total=False):
    precision: Annotated[
        float | Mapping[str, float] | None,
        Option(
            list[str],
            "Add paths until this standard error is reached: 0.001, or extinction.P=0.001.",
            metavar="[STATISTIC=]SE",
        ),
    ]
    check_dt: Annotated[
        bool, Option(bool, "Repeat the same paths at half the step, and report the bias.", False)
    ]


class Below(TypedDict, total=False):
    below: Annotated[
        float | Mapping[str, float] | None,
        Option(float, "The quasi-extinction threshold.", DEFAULT_BELOW, in_settings=True),
    ]


class BurnIn(TypedDict, total=False):
    burn_in: Annotated[float | None, Option(float, "Averages and laws are taken from here on.")]


class Uncertain(TypedDict, total=False):
    uncertain: Annotated[
        bool, Option(bool, "Each path draws its own values from the model's priors.", False)
    ]


class Engine(TypedDict, total=False):
    engine: Annotated[
        str, Option(str, "numba, or sdeint as a check (schemes euler and sri2).", "numba")
    ]


def declared(function: Callable[..., Any]) -> dict[str, tuple[Any, Option]]:
    """The type and the declaration of each shared option that `function` takes."""
    # Alone, since the other annotations may name what is imported only for typing.
    alone = SimpleNamespace(__annotations__={"options": function.__annotations__["options"]})
    (group,) = get_args(get_type_hints(alone, function.__globals__)["options"])
    return {name: get_args(hint) for name, hint in group.__annotations__.items()}


def shared_options(**own_defaults: Any) -> Callable[[_Function], _Function]:
    """Fill in a function's `**options`, and list them in its signature and its docstring."""

    def decorate(function: _Function) -> _Function:
        shared, signature = declared(function), inspect.signature(function)
        defaults = {name: option.default for name, (_, option) in shared.items()} | own_defaults
        *parameters, rest = signature.parameters.values()
        text = inspect.getdoc(function) or ""
        for name, (kind, option) in shared.items():
            parameters.append(
                inspect.Parameter(name, rest.KEYWORD_ONLY, default=defaults[name], annotation=kind)
            )
            if not re.search(rf"(?m)^    {name}: ", text):
                text += f"\n    {name}: {option.help}"
        signature = signature.replace(parameters=parameters)
        defaults |= {name: None for name, (_, option) in shared.items() if option.in_settings}

        @functools.wraps(function)
        def filled(*args: Any, **named: Any) -> Any:
            for name in named.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                )
            return function(*args, **defaults | named)

        filled.__doc__, vars(filled)["__signature__"] = text, signature
        return cast(_Function, filled)

    return decorate
