"""The signal that a scenario names: a column of a log, an array, an image or a built-in sample."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError, SettingError, blaming
from wsn_cs.readers.arrays.reading import is_array_file, read_array
from wsn_cs.readers.arrays.variables import shape_text
from wsn_cs.readers.files import first_bytes, split_reference
from wsn_cs.readers.formats import is_image
from wsn_cs.readers.signals.gaps import with_far_values_named, with_gaps_filled
from wsn_cs.readers.signals.images import read_images
from wsn_cs.readers.signals.logs import read_column
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.scenario.problem import SignalProblem

_LOG_KEYS = ("column", "where", "header_line", "time", "time_format", "resample", "interval")


def read_signals(spec: SignalProblem) -> list[Signal]:
    """The signal of each epoch. Raises SettingError."""
    with blaming("problem", "file" if spec.file else "n"):
        if spec.file and not (spec.field or _is_array_or_image(spec.file)):
            _refuse(spec, "an image or a field", "shrink")
            return _windows(spec, _column(spec, Path(spec.file)))
        if spec.file:
            _refuse(spec, "a column of a table", *_LOG_KEYS)
        signal = _whole(spec, spec.file) if spec.file else _sample(str(spec.sample))
        if signal.values.ndim > 1:
            return [_shrunk(spec, picture) for picture in _pictures(spec, signal)]
        _refuse(spec, "an image or a field", "shrink")
        return _windows(spec, signal.window(spec.file or "the ECG", spec.start, _wanted(spec)))


def _column(spec: SignalProblem, path: Path) -> Signal:
    return read_column(
        path,
        spec.column,
        spec.where,
        start=spec.start,
        count=_wanted(spec),
        missing=spec.missing,
        fill_values=spec.fill_values,
        header_line=spec.header_line,
        time=spec.time,
        time_format=spec.time_format,
        resample=spec.resample,
        interval=spec.interval,
    )


def _wanted(spec: SignalProblem) -> int | None:
    """How many samples the epochs take, or None for all."""
    if spec.n is None and spec.epochs not in (None, 1):
        reason = "needs the length of each epoch's window; add `problem.n`"
        raise SettingError(("problem", "epochs"), reason)
    return None if spec.n is None or spec.epochs == "all" else spec.n * (spec.epochs or 1)


def _windows(spec: SignalProblem, signal: Signal) -> list[Signal]:
    """Samples that do not fill a last window are left."""
    n = spec.n or len(signal.values)
    starts = range(0, max(len(signal.values) - n, 0) + 1, n)
    return [signal.window(spec.file or "the ECG", start, n) for start in starts]


def _pictures(spec: SignalProblem, signal: Signal) -> list[Signal]:
    """One picture, or those along the first axis of a stack."""
    is_stack, source = signal.values.ndim == 3, spec.file or f"the sample {spec.sample}"
    if is_stack and spec.epochs is None:
        remedy = "give a 2-D array, or set `problem.epochs: all` for a stack of pictures"
        raise InputError(f"{source} is {shape_text(signal.values.shape)}; {remedy}")
    pictures = signal.values if is_stack else signal.values[None]
    count = len(pictures) if spec.epochs == "all" else spec.epochs or 1
    if count > len(pictures):
        reason = f"{source} has only {len(pictures):,} picture{'s' * is_stack}; lower this"
        raise SettingError(("problem", "epochs"), reason)
    return [replace(signal, values=picture) for picture in pictures[:count]]


def _is_array_or_image(reference: str) -> bool:
    path = split_reference(reference)[0]
    return path.is_dir() or is_image(first_bytes(path)) or is_array_file(path)


def _sample(name: str) -> Signal:
    import pywt

    return Signal(np.asarray(getattr(pywt.data, name)(), dtype=float))


def _whole(spec: SignalProblem, reference: str) -> Signal:
    path = split_reference(reference)[0]
    if spec.missing == "skip":
        reason = "`skip` is only for a column of a table; use `interpolate`"
        raise SettingError(("problem", "missing"), reason)
    if path.is_dir() or is_image(first_bytes(path)):
        return with_far_values_named(_images(spec, path), reference)
    values, source, warnings = read_array(reference, "signal")
    if np.iscomplexobj(values):
        raise InputError(f"{source} is complex; save its real part or its magnitude")
    signal = Signal(values, warnings=list(warnings))
    signal = with_gaps_filled(signal, source, spec.missing, spec.fill_values)
    return with_far_values_named(signal, source)


def _images(spec: SignalProblem, path: Path) -> Signal:
    if spec.epochs is None and path.is_dir():
        remedy = "name a file in it, or set `problem.epochs: all` to take its images in turn"
        raise InputError(f"{path} is a folder; {remedy}")
    count = None if spec.epochs == "all" else spec.epochs or 1
    advice = None if spec.epochs else " To take them all in turn, set `problem.epochs: all`."
    stack = read_images(path, count, spec.missing, spec.fill_values, advice)
    return replace(stack, values=stack.values[0]) if len(stack.values) == 1 else stack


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
