"""Reruns a published study on a file of counts, and prints its table. See docs/methods.md.

python benchmarks/studies.py STUDY FILE --out FOLDER [any other option of `doorcast backtest`]

Study 5 also runs `doorcast tune`, so it takes only the options that both commands have.
"""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from doorcast.training.methods import PRESETS

PUBLISHED = "published=true"
A_WEEK_OF_DAYS = ["--score", "days", "--days", "7", "--folds", "4", "--step", "35"]
"""Five weeks apart, so that something that happens every other week is in half of the tests."""
PROTOCOLS = {
    1: ["--score", "schedule", "--folds", "3"],
    2: ["--folds", "1"],
    3: [*A_WEEK_OF_DAYS, "--baseline", "week-naive"],
    4: A_WEEK_OF_DAYS,
    5: A_WEEK_OF_DAYS,
}
"""Options on the command line come after these, and so replace them."""
MEASURES = {
    1: ["maape", "relmae"],
    2: ["relmae", "win_ratio"],
    3: ["relative_rmse", "relmae"],
    4: ["mase_1_day", "mase"],
    5: ["mse", "stability", "relmae"],
}

DATA_SETTINGS = ("raw", "schedule", "schedule+harmonic")
WINDOWS = [f"window={steps}" for steps in (10, 25, 100, 175)]
# The recurrent networks take fewer steps than in the study, and so larger ones.
LAST_STATE = "epochs=12,samples=2048,learning_rate=0.005"
EVERY_STATE = "batch=16,samples=160,epochs=15,learning_rate=0.005"
STUDY_1_SIZES = {
    "mlp": WINDOWS,
    "lstm": [f"{window},{LAST_STATE}" for window in WINDOWS],
    "bilstm": [f"{window},{LAST_STATE}" for window in WINDOWS],
    "lstm-seq": [EVERY_STATE],
    "bilstm-seq": [EVERY_STATE],
    "seriesnet": [f"layers={layers},learning_rate=0.003" for layers in (3, 5, 7, 8)],
}
STUDY_5_GRID = ["--space", "window=56,112,365", "--space", "train_days=56,112,365"]
STUDY_5_FOLDS = ["--folds", "2", "--test-days", "70"]
"""The first two of the four. Each takes about an hour on 25 stores."""
STUDY_5_BUDGET = "epochs=2,samples=none,learning_rate=0.003"


def presets_of(study: int) -> list[str]:
    return [name for name, preset in PRESETS.items() if preset.study == study]


def as_published(study: int) -> list[str]:
    """Study 5's are a grid, which `tune` runs."""
    if study == 1:
        naive = [f"last-horizon:{PUBLISHED},data={data}" for data in DATA_SETTINGS[:2]]
        return naive + [
            f"{name}:{PUBLISHED},data={data},{size}"
            for name, sizes in STUDY_1_SIZES.items()
            for data in DATA_SETTINGS
            for size in sizes
        ]
    if study == 4:
        return [f"sarima:{PUBLISHED}"] + [
            f"{name}:{PUBLISHED},scope={scope},calendar={calendar}"
            for name in presets_of(4)
            for scope in ("local", "global")
            for calendar in ("false", "true")
        ]
    if study == 5:
        return []
    presets = [f"{name}:{PUBLISHED}" for name in presets_of(study) if "published" in PRESETS[name].options]
    if study == 2:
        return [*presets, f"deep-mlp:{PUBLISHED},aligned=true"]
    if study == 3:
        return [*presets, f"relu-mlp:{PUBLISHED},strategy=per-horizon", f"sigmoid-mlp:{PUBLISHED},linear=true"]
    return presets


def doorcast(command: str, arguments: list[str], models: list[str]) -> None:
    run = [sys.executable, "-m", "doorcast_services", command, *arguments, "--model", ",".join(models)]
    subprocess.run(run, check=True, stdout=sys.stderr)


def study_table(study: int, folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "summary.csv", index_col="model")[[*MEASURES[study], "fell_back", "seconds"]]
    table = table.sort_values(MEASURES[study][0])
    if study == 1:
        # As in the study, each network has the best of its sizes under each data setting.
        name_and_data = table.index.str.split(",").str[:2].str.join(",")
        table = table[~name_and_data.duplicated()]
    return table


def study_5_grid(given: list[str], folder: Path) -> None:
    networks = [f"{name}:{PUBLISHED},{STUDY_5_BUDGET}" for name in presets_of(5)]
    doorcast("tune", [*PROTOCOLS[5], *STUDY_5_GRID, *STUDY_5_FOLDS, *given, "--out", str(folder)], networks)
    trials = pd.read_csv(folder / "trials.csv")
    for factor in ("method", "window", "train_days"):
        print(trials.groupby(factor)[MEASURES[5]].median().round(3).to_string())
    origins = json.loads((folder / "configuration.json").read_text())["origins"]
    defaults = folder / "defaults"
    same_tests = ["--start", origins[0], "--folds", str(len(origins)), "--out", str(defaults)]
    doorcast("backtest", [*PROTOCOLS[5], *given, *same_tests], [*presets_of(5), "default"])
    print("The defaults, on the grid's tests:", study_table(5, defaults).round(3).to_string(), sep="\n")


def main(study: int, given: list[str]) -> None:
    if study not in PROTOCOLS or "--out" not in given[:-1]:
        sys.exit(__doc__)
    folder = Path(given[given.index("--out") + 1])
    doorcast("backtest", [*PROTOCOLS[study], *given], [*as_published(study), *presets_of(study), "default"])
    print(study_table(study, folder).round(3).to_string(), flush=True)
    if study == 5:
        study_5_grid(given, folder / "grid")


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
