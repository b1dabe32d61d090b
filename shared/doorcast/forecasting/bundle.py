"""A model as bytes: a zip file of a JSON manifest, ONNX graphs and NumPy arrays. Nothing in it is pickled."""

import io
import zipfile
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from doorcast.domain.errors import FormatError
from doorcast.forecasting.baseline import SeasonalBaseline
from doorcast.forecasting.calibration import Calibration
from doorcast.forecasting.calibration_one import CalibrationOne
from doorcast.forecasting.forecaster import Forecaster, Parts
from doorcast.forecasting.gated.forecaster import GatedForecaster
from doorcast.forecasting.gated.forecaster_one import GatedForecasterOne
from doorcast.forecasting.intraday import IntradayRule
from doorcast.forecasting.model import Model
from doorcast.forecasting.plans.chain import ChainEffects
from doorcast.forecasting.studies.by_schedule import BySchedule
from doorcast.forecasting.studies.ensemble import WeightedEnsemble
from doorcast.forecasting.studies.naive import LastHorizon, SeasonalNaive
from doorcast.forecasting.studies.series_forecaster import SeriesForecaster
from doorcast.forecasting.studies.table import TableForecaster

BUNDLE_FORMAT = 2
_MANIFEST = "manifest.json"
_LOADERS: dict[str, Callable[[Parts], Forecaster]] = {
    SeasonalBaseline.KIND: SeasonalBaseline.from_parts,
    GatedForecaster.KIND: GatedForecaster.from_parts,
    GatedForecasterOne.KIND: GatedForecasterOne.from_parts,
    SeriesForecaster.KIND: SeriesForecaster.from_parts,
    BySchedule.KIND: BySchedule.from_parts,
    SeasonalNaive.KIND: SeasonalNaive.from_parts,
    LastHorizon.KIND: LastHorizon.from_parts,
    TableForecaster.KIND: TableForecaster.from_parts,
    WeightedEnsemble.KIND: lambda parts: WeightedEnsemble(
        list(map(load_forecaster, parts.members)), parts.settings["weights"]
    ),
}


class _Entry(msgspec.Struct):
    """A forecaster's parts. Arrays and graphs are given by the file that holds them."""

    kind: str
    settings: dict[str, Any]
    arrays: dict[str, str]
    graphs: dict[str, str]
    members: list["_Entry"]


class _Manifest(msgspec.Struct):
    format: int
    method: str
    calibration: Calibration
    intraday: IntradayRule
    forecaster: _Entry
    effects: ChainEffects = {}
    poor_on: dict[str, float] = {}


def pack(model: Model) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:

        def add(name: str, content: bytes) -> str:
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
            return name

        def add_array(values: np.ndarray) -> str:
            content = io.BytesIO()
            np.save(content, values, allow_pickle=False)
            return add(f"{len(archive.filelist)}.npy", content.getvalue())

        def add_parts(parts: Parts) -> _Entry:
            arrays = {name: add_array(values) for name, values in parts.arrays.items()}
            graphs = {name: add(f"{len(archive.filelist)}.onnx", graph) for name, graph in parts.graphs.items()}
            return _Entry(parts.kind, dict(parts.settings), arrays, graphs, [add_parts(one) for one in parts.members])

        entry = add_parts(model.forecaster.parts())
        written_as = 1 if isinstance(model.calibration, CalibrationOne) else BUNDLE_FORMAT
        manifest = _Manifest(
            written_as, model.method, model.calibration, model.intraday, entry, model.effects, model.poor_on
        )
        add(_MANIFEST, msgspec.json.encode(manifest))
    return buffer.getvalue()


def unpack(content: bytes, version: str) -> Model:
    """Raises FormatError for a bundle that is damaged, or newer than this release."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            text = archive.read(_MANIFEST)
            if (found := msgspec.json.decode(text)["format"]) not in range(1, BUNDLE_FORMAT + 1):
                raise FormatError(
                    f"model {version} has bundle format {found}, and this release reads up to {BUNDLE_FORMAT}"
                )
            manifest = msgspec.json.decode(text, type=_Manifest)
            forecaster = load_forecaster(_read_parts(manifest.forecaster, archive))
    except FormatError:
        raise
    except Exception as error:  # Zip, JSON, NumPy and ONNX Runtime each have errors of their own.
        raise FormatError(f"model {version} is damaged: {error}") from error
    calibration = manifest.calibration
    if manifest.format == 1:
        calibration = CalibrationOne(*msgspec.structs.astuple(calibration))
    return Model(
        manifest.method, forecaster, calibration, manifest.intraday, version, manifest.effects, manifest.poor_on
    )


def bundle_format(content: bytes) -> int:
    """Without loading the model. Raises FormatError for a bundle that is damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return int(msgspec.json.decode(archive.read(_MANIFEST))["format"])
    except Exception as error:  # Zip, zlib and JSON each have errors of their own.
        raise FormatError(f"the bundle is damaged: {error}") from error


def load_forecaster(parts: Parts) -> Forecaster:
    if parts.kind not in _LOADERS:
        raise FormatError(f"a model of kind {parts.kind!r} needs a newer release")
    return _LOADERS[parts.kind](parts)


def _read_parts(entry: _Entry, archive: zipfile.ZipFile) -> Parts:
    return Parts(
        entry.kind,
        entry.settings,
        {name: np.load(io.BytesIO(archive.read(file)), allow_pickle=False) for name, file in entry.arrays.items()},
        {name: archive.read(file) for name, file in entry.graphs.items()},
        tuple(_read_parts(member, archive) for member in entry.members),
    )
