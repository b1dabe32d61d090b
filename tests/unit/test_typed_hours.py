import pytest

from doorcast.domain.errors import InputError
from doorcast.domain.typed_hours import hours_from_typed


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("9-13", "09:00-13:00"),
        ("9-12", "09:00-12:00"),
        ("9.30 – 13", "09:30-13:00"),
        ("9h-13h30", "09:00-13:30"),
        ("9am to 1 PM", "09:00-13:00"),
        ("9-1pm", "09:00-13:00"),
        ("12pm-12am", "12:00-00:00"),
        ("9-13, 15-19", "09:00-13:00,15:00-19:00"),
        ("10:00-11:30", "10:00-11:30"),
        ("18-2", "18:00-02:00"),
        ("6pm-2", "18:00-02:00"),
        ("09:00-01:00", "09:00-01:00"),
        ("0-24", "00:00-24:00"),
        ("off", "off"),
        ("Mo-Fr 10:00-16:00", "Mo-Fr 10:00-16:00"),
    ],
)
def test_hours_are_read_as_they_are_typed(typed, meant):
    assert hours_from_typed(typed) == meant


@pytest.mark.parametrize("typed", ["9-5", "9:00-5:00", "12-5", "7-11", "2-6pm", "6pm-12", "9-13, 3-7"])
def test_hours_that_may_mean_the_afternoon_are_asked_about(typed):
    with pytest.raises(InputError, match="two ways"):
        hours_from_typed(typed)


@pytest.mark.parametrize("typed", ["", "noonish", "9", "9-", "9-13-15", "9:75-13", "25-99", "9am-13pm"])
def test_anything_else_gets_an_example(typed):
    with pytest.raises(InputError, match="such as 09:00-13:00"):
        hours_from_typed(typed)
