"""The ledger has no profiles, so a rebuild from it alone leaves stores on the wrong clock."""

from doorcast.domain.profile import Chain
from doorcast_services.status import diagnose


def test_rebuild_and_status_name_the_stores_that_are_left_without_a_time_zone(make_system):
    system = make_system()
    system.start("ingest")
    system.produce(*({"store_id": one, "timestamp": "2025-03-03T09:00:00Z", "entries": 2} for one in ("lost", "kept")))
    system.await_ingest()
    system.storage.profiles.save(Chain(stores={"kept": {"timezone": "Europe/Lisbon"}}))

    warning = "No profile gives a time zone to 'lost', so"
    assert warning in system.run("rebuild").stderr
    assert any(warning in fact for fact in diagnose(system.storage, system.cluster, 0).facts)

    system.storage.profiles.save(Chain(defaults={"timezone": "UTC"}))
    assert not any("time zone" in fact for fact in diagnose(system.storage, system.cluster, 0).facts)
