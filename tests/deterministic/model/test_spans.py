import pytest

import ecosde
from ecosde.deterministic.model import Span, read_spans


@pytest.mark.parametrize(
    "vary", ["xi1,xi2=0:2", [" xi1, xi2 = 0 : 2"], {"xi1,xi2": (0, 2)}, {"xi1,xi2": "0:2"}]
)
def test_every_form_gives_the_same_span(vary):
    herd = ecosde.load("herd")
    (span,) = read_spans(herd, vary)
    assert span == Span(("xi1", "xi2"), 0, 2)
    assert span.applied(herd, 1.5) == herd.with_params(xi1=1.5, xi2=1.5)


def test_a_span_stops_just_inside_an_open_end():
    refuge, capacity = read_spans(ecosde.load("refuge"), ["m=0:1", "K=0:5"], most=2)
    assert refuge.low == 0 and 0.9999 < refuge.high < 1
    assert 0 < capacity.low < 1e-4 and capacity.high == 5


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("m", "NAME=LOW:HIGH"),
        (None, "NAME=LOW:HIGH"),
        ("m=0", "two ends"),
        ("m=0:1:5", "two ends"),
        ({"m": 3}, "two ends"),
        ("m=a:1", "must be a number"),
        ("m=0:nan", "finite"),
        ("m=0.5:0.5", "must be below"),
        ("m=0:2", r"outside the range \[0, 1\)"),
        ("corr=-1e308:1e308", "too wide"),
        ("detla=0:1", "did you mean 'delta'"),
        ("m,m=0:1", "twice"),
        (["m=0:1", "d=0:1"], "one span"),
        ({}, "one span"),
    ],
)
def test_a_bad_span_is_refused_with_its_cause(vary, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        read_spans(ecosde.load("refuge"), vary)
