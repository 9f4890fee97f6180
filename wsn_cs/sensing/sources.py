"""The signal that a scenario names: a column of a log, an array, an image or a built-in sample."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError, SettingError, blaming
from wsn_cs.readers.arrays.reading import is_array_file, read_array
from wsn_cs.readers.files import first_bytes, split_reference
from wsn_cs.readers.formats import is_image
from wsn_cs.readers.signals.images import read_image
from wsn_cs.readers.signals.logs import read_column
from wsn_cs.readers.signals.oddities import far_outside
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.scenario.problem import SignalProblem

_LOG_KEYS = ("column", "where", "missing", "fill_values", "time", "resample")


def read_signal(spec: SignalProblem) -> Signal:
    """Raises SettingError."""
    with blaming("problem", "file" if spec.file else "n"):
        if spec.file and not (spec.field or _is_array_or_image(spec.file)):
            _refuse(spec, "an image or a field", "shrink")
            return read_column(
                Path(spec.file),
                spec.column,
                spec.where,
                start=spec.start,
                count=spec.n,
                missing=spec.missing,
                fill_values=spec.fill_values,
                time=spec.time,
                resample=spec.resample,
            )
        if spec.file:
            _refuse(spec, "a column of a table", *_LOG_KEYS)
        signal = _whole(spec.file) if spec.file else _sample(str(spec.sample))
        if signal.values.ndim == 2:
            return _shrunk(spec, signal)
        _refuse(spec, "an image or a field", "shrink")
        return signal.window(spec.file or "the ECG", spec.start, spec.n)


def _is_array_or_image(reference: str) -> bool:
    path = split_reference(reference)[0]
    return is_image(first_bytes(path)) or is_array_file(path)


def _sample(name: str) -> Signal:
    import pywt

    return Signal(np.asarray(getattr(pywt.data, name)(), dtype=float))


def _whole(reference: str) -> Signal:
    if is_image(first_bytes(split_reference(reference)[0])):
        return read_image(Path(reference))
    values, source = read_array(reference, "signal")
    if np.iscomplexobj(values):
        raise InputError(f"{source} is complex; save its real part or its magnitude")
    warnings = []
    if (far := far_outside(values.ravel())).any():
        first = (np.argwhere(far.reshape(values.shape))[0] + 1).tolist()
        warnings.append(
            f"{source}: {far.sum():,} values are far outside the rest, the first at {first} "
            f"(counted from 1), which is {values.ravel()[far][0]:g}. If they mark gaps, fill them."
        )
    return Signal(values, warnings=warnings)


def _shrunk(spec: SignalProblem, signal: Signal) -> Signal:
    """Average each square of `shrink` pixels a side. Rows and columns left over are cut off."""
    _refuse(spec, "a signal in one dimension", "start")
    side = spec.shrink
    rows, columns = (length // side for length in signal.values.shape)
    if not rows * columns:
        raise SettingError(("problem", "shrink"), "nothing would be left of the image; lower it")
    if spec.n not in (None, rows * columns):
        reason = f"the image has {rows} × {columns} pixels; remove this key, and use `shrink`"
        raise SettingError(("problem", "n"), reason)
    squares = signal.values[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return replace(signal, values=squares.mean(axis=(1, 3)))


def _refuse(spec: SignalProblem, purpose: str, *keys: str) -> None:
    for key in spec.model_dump(exclude_defaults=True, include=set(keys)):
        raise SettingError(("problem", key), f"this key is only for {purpose}; remove it")
