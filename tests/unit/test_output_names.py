import pytest
from typer.testing import CliRunner

from doorcast.domain.errors import InputError
from doorcast_services.cli.main import app
from tests.support.shops import shop, write_csv


def run(folder, command, name):
    counts = write_csv(folder / "counts.csv", shop(days=8))
    verb, *options = command.split()
    return CliRunner().invoke(app, [verb, str(counts), *options, str(folder / name)], catch_exceptions=False)


@pytest.mark.parametrize("name", ["march.xls", "march.ODS", "march.pdf", "march.csv.gz"])
def test_a_plan_is_not_written_under_the_name_of_another_format(tmp_path, name):
    with pytest.raises(InputError, match=r"end its name with \.csv or \.xlsx"):
        run(tmp_path, "plan --month 2025-02 --out", name)
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize(
    "command",
    [
        "convert --out",
        "detect --out",
        "forecast --model week-naive --out",
        "forecast --model week-naive --totals",
    ],
)
def test_a_csv_under_the_name_of_another_format_is_said_to_be_one(tmp_path, command):
    assert "x.xlsx is a CSV file" in run(tmp_path, command, "x.xlsx").stderr.splitlines()[-1]
    assert "," in (tmp_path / "x.xlsx").read_text()


@pytest.mark.parametrize("name", ["x.csv", "x.txt", "x", "x.2027-03"])
def test_other_names_pass_without_remark(tmp_path, name):
    assert "is a CSV file" not in run(tmp_path, "convert --out", name).stderr
