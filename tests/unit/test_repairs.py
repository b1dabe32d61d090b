"""What a repair or an undo must leave alone."""

from datetime import date

import pytest

from doorcast.domain.errors import InputError
from doorcast.domain.holdings import Holdings
from doorcast.domain.ledger import Change
from doorcast.domain.repairs import Repair, plan_repair, plan_undo
from tests.support.shops import ZONE, at

DAY, NOON = date(2025, 3, 3), at("2025-03-03 12:00")
ZONES = {"old": ZONE, "new": ZONE}


def carry_out(repair, held):
    for store_id, runs in plan_repair(repair, "c1", held, ZONES, NOON + 1440).writes.items():
        held[store_id].apply(1, runs)


def change(kind, when, *store_ids):
    return Change(id="c1" if kind == "move" else "c2", kind=kind, at=when, what="", store_ids=[*store_ids], readings=1)


@pytest.mark.parametrize("repair", [Repair("delete", "old", DAY, DAY), Repair("move", "old", DAY, DAY, to_store="new")])
def test_a_door_that_an_earlier_release_retired_stays_so_without_its_last_day(repair):
    cells = {"30:0:entries:side": {NOON - 1440: 5, NOON: 7}, "1:0:retired:side": {NOON: 1}}
    held = {"old": Holdings(cells), "new": Holdings()}
    carry_out(repair, held)
    assert held["old"].cells == {"30:0:entries:side": {NOON - 1440: 5}, "1:0:retired:side": {NOON: 1}}


def test_a_move_is_not_undone_when_its_counts_have_no_store_to_go_back_to():
    held = {"old": Holdings({"30:0:entries:main": {NOON: 7}}), "new": Holdings()}
    carry_out(Repair("move", "old", DAY, DAY, to_store="new"), held)
    moved = change("move", 1, "new", "old")
    with pytest.raises(InputError, match="'old' has since been removed"):
        plan_undo(moved, [moved, change("remove", 2, "old")], "new", held["new"], ZONE)
    assert plan_undo(moved, [change("remove", 0, "old"), moved], "new", held["new"], ZONE).readings == 1
    assert plan_undo(moved, [moved, change("remove", 2, "new")], "old", held["old"], ZONE).readings == 1


@pytest.mark.parametrize(
    ("moved", "there", "hidden"),
    [
        ("30:0:entries:main", "30:0:entries:", "(40 visitors) of the whole store"),
        ("30:0:entries:", "15:0:entries:side", "(40 visitors) of door 'side'"),
        ("30:0:entries:side", "60:0:entries:", "(6 visitors) of door 'side'"),
        ("30:0:entries:side", "15:0:crossings:side", "(40 visitors) of door 'side'"),
        ("15:0:crossings:main", "30:0:entries:", "(6 visitors) of door 'main'"),
        ("30:0:entries:side", "30:0:entries:main", None),
        ("30:0:entries:", "30:0:entries:main", None),
    ],
)
def test_a_move_names_the_counts_that_stay_stored_but_no_longer_count(moved, there, hidden):
    held = {"old": Holdings({moved: {NOON: 7}}), "new": Holdings({there: {NOON: 41, NOON + 60: 100}})}
    effects = plan_repair(Repair("move", "old", DAY, DAY, to_store="new"), "c1", held, ZONES, NOON + 1440).effects
    said = [effect for effect in effects if effect.startswith("hides")]
    assert [f"in 'new', 1 counts {hidden}" in effect for effect in said] == ([True] if hidden else [])
