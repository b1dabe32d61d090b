"""Names of output files that promise a format which is not written."""

from pathlib import Path

from doorcast.domain.errors import InputError
from doorcast_services.cli.terminal import say

_WORKBOOKS = {".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers"}
_DATA = {".tsv", ".json", ".jsonl", ".ndjson", ".parquet", ".xml", ".yaml", ".yml"}
_DOCUMENTS = {".pdf", ".html", ".htm", ".docx"}
_ARCHIVES = {".gz", ".zip", ".bz2", ".xz", ".zst"}
_NOT_CSV = _WORKBOOKS | _DATA | _DOCUMENTS | _ARCHIVES


def names_a_workbook(path: Path | None) -> bool:
    """For a command that writes CSV or xlsx. Raises InputError for the name of any other format."""
    suffix = path.suffix.lower() if path else ""
    if suffix in _NOT_CSV - {".xlsx"}:
        raise InputError(f"{path} cannot be written as {suffix}: end its name with .csv or .xlsx")
    return suffix == ".xlsx"


def warn_if_misnamed(*csv_files: Path | None) -> None:
    """They are written all the same, since scripts may rely on such a name."""
    for path in csv_files:
        if path and path.suffix.lower() in _NOT_CSV:
            say(f"warning: {path} is a CSV file, whatever its name says: this command writes no {path.suffix}")
