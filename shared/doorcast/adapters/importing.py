"""Files of counts on their way into a running system. `doorcast send` and the dashboard's upload both come this way."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from doorcast.adapters.files.counts import FileCounts, read_count_files
from doorcast.adapters.files.options import ReadOptions
from doorcast.adapters.redis.storage import Storage
from doorcast.adapters.repairing import Repairs
from doorcast.domain.ledger import Change
from doorcast.domain.names import some_of
from doorcast.domain.profile import Chain
from doorcast.domain.profile_edits import IMPORTED
from doorcast.domain.profile_precedence import chain_for_reading, edit_for_send
from doorcast.domain.progress import Advance


@dataclass(frozen=True)
class Import:
    """Read, and not yet sent. `save_profiles` comes first, so that the counts find their stores' clocks."""

    storage: Storage
    names: list[str]
    given: Chain
    """The time zone, holidays and profiles that came with the files."""
    counts: FileCounts

    @classmethod
    def read(cls, storage: Storage, paths: Sequence[str | Path], given: Chain, options: ReadOptions) -> "Import":
        """Changes nothing. Raises InputError, which is a Question where an option would settle it."""
        profiles = storage.profiles
        profiles.refresh()
        chain = chain_for_reading(profiles.stored, profiles.filed(), given, **storage.chosen_fallbacks)
        return cls(storage, [Path(path).name for path in paths], given, read_count_files(paths, chain, options))

    def save_profiles(self, from_file: bool) -> list[str]:
        """Returns what to tell the user. `from_file` says that a file of profiles was given."""
        profiles = self.storage.profiles
        edit = profiles.edit(
            lambda saved: edit_for_send(saved, profiles.filed(), self.given, self.counts.stores, from_file), IMPORTED
        ).edit
        saved = [f"saved the profiles of {len(edit.profiles):,} stores"] if edit.profiles else []
        return [*edit.notes, *saved]

    def send(self, repairs: Repairs, advance: Advance) -> Change:
        """Blocks until Kafka has the counts."""
        return repairs.send(self.counts.stores.values(), some_of(self.names), advance)
