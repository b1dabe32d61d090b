"""The commands of `doorcast stores` that change profiles, and take changes back."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from doorcast.domain.errors import InputError
from doorcast_services.cli.connections import connect
from doorcast_services.cli.terminal import say, show_table

app = Typer()
Whose = Annotated[str | None, Argument(metavar="[ID]", show_default=False)]
Defaults = Annotated[bool, Option("--defaults", help="The chain's defaults, instead of a store.")]


@app.command()
def load(
    file: Annotated[Path, Argument(help="YAML, CSV or xlsx.")],
    keep: Annotated[bool, Option("--keep", help="Keep the fields and dated entries that the file lacks.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be dropped.")] = False,
    encoding: Annotated[str | None, Option(help="The file's encoding if it is not Unicode, such as cp1250.")] = None,
) -> None:
    """Save profiles. Each replaces the store's earlier one, naming what that drops, and republishes its forecast."""
    from doorcast.adapters.files.profiles import read_profiles
    from doorcast.domain.profile_precedence import edit_for_load

    profiles = connect().profiles
    given = read_profiles(file, inherited=profiles.chain.defaults, encoding=encoding)
    edit = profiles.edit(lambda saved: edit_for_load(saved, given, keep), "load", dry_run).edit
    stores = len(given.stores)
    what = f"{stores:,} profile{'s' * (stores != 1)}" + " and the chain's defaults" * bool(given.defaults)
    if dry_run:
        say(f"nothing was saved; loading {what} would have:" if edit.notes else f"would save {what}, and drop nothing")
        say(*(f"  {note}" for note in edit.notes))
        return
    say(f"saved {what}", *edit.notes)
    if edit.notes and not keep:
        say("`doorcast stores restore ID` brings a profile back; load with --keep to keep what the file lacks")


@app.command()
def history(
    store_id: Whose = None,
    defaults: Defaults = False,
    version: Annotated[int | None, Option(min=1, metavar="N", help="Print this version's fields.")] = None,
) -> None:
    """List the versions of a profile, newest first, with what each changed."""
    import yaml

    from doorcast.domain.profile_edits import numbered, whose, with_changes

    name = _name(store_id, defaults)
    versions = connect().profiles.versions(name)
    if not versions:
        raise InputError(f"there is no version of {whose(name)}: see `doorcast stores list`")
    if version is not None:
        print(yaml.safe_dump(numbered(versions, name, version).fields, sort_keys=False), end="")
        return
    rows: list[list[object]] = []
    for one, changes in with_changes(versions):
        first, *others = changes or [""]
        rows.append([one.version, one.saved_at or "", one.source, first])
        rows += [["", "", "", change] for change in others]
    show_table(["version", "saved", "by", "changes"], rows)


@app.command()
def restore(
    store_id: Whose = None,
    defaults: Defaults = False,
    version: Annotated[int | None, Option(min=1, metavar="N", help="Default: the one before the current.")] = None,
) -> None:
    """Save an earlier version of a profile as the newest, so that this can be undone too."""
    name = _name(store_id, defaults)
    say(*connect().profiles.restore(name, version).edit.notes)


def _name(store_id: str | None, defaults: bool) -> str:
    from doorcast.domain.names import check_name
    from doorcast.domain.profile_edits import DEFAULTS

    if defaults == (store_id is not None):
        raise InputError("name one store, or give --defaults")
    return DEFAULTS if defaults else check_name(store_id, "the store's id")
