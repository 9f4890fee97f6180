"""An image file, or a folder of them, as arrays of grey levels."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import first_bytes, opened, reporting_damage
from wsn_cs.readers.formats import NETPBM, TIFF, is_image, refuse_binary_format
from wsn_cs.readers.images.common_formats import common_frames
from wsn_cs.readers.images.frames import Frame, Pixels
from wsn_cs.readers.images.netpbm import netpbm_frames
from wsn_cs.readers.images.tiff import tiff_frames
from wsn_cs.readers.isolation import read_apart
from wsn_cs.readers.limits import MAX_PIXELS
from wsn_cs.readers.signals.gaps import Missing, with_gaps_filled
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.types import Vector

_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601
_BYTES_PER_SAMPLE = 16  # while one picture is decoded
_BYTES_PER_PIXEL = 32  # of all pictures, with the copies that checking them takes
_SUFFIXES = r"\.(?:png|jpe?g|jp2|jxl|tiff?|bmp|gif|webp|p[bgpfa]m|heic|avif|exr|dcm)"


def read_image(path: Path) -> Signal:
    """The file's first picture, which must have no gaps. Raises InputError."""
    signal = read_images(path, 1, warn_of_more="")
    return replace(signal, values=signal.values[0])


def read_images(
    path: Path,
    count: int | None,
    missing: Missing | None = None,
    fill_values: Collection[float | str] = (),
    warn_of_more: str | None = None,
) -> Signal:
    """The first `count` pictures, or all, along the first axis. Raises InputError.

    `warn_of_more` asks for a warning that there are more pictures, and ends it.
    """
    files, warnings = _image_files(path) if path.is_dir() else ([path], [])
    wanted, total, pixels, samples = [], 0, 0, 0
    for file in files:
        if count is not None and total >= count:
            break
        with _frames(file) as frames:
            taken = frames[: None if count is None else count - total]
        if len(frames) > 1 and warn_of_more is not None:
            warnings.append(
                f"{file} holds {len(frames):,} pictures; the first is used.{warn_of_more}"
            )
        wanted.append((file, len(taken), any(frame.needs_codecs for frame in taken)))
        total += len(taken)
        pixels = max(pixels, *(frame.pixels for frame in taken))
        samples = max(samples, *(frame.pixels * frame.bands for frame in taken))
        if pixels > MAX_PIXELS:
            raise _too_large(file)
    what = f"reading {path}" if total == 1 else f"reading {total:,} pictures of {path}"
    require_memory(_BYTES_PER_SAMPLE * samples + _BYTES_PER_PIXEL * pixels * total, what)
    pictures: list[Vector] = []
    marks, remarks, first = set(fill_values), dict[str, Path](), ""
    for file, taken_count, needs_codecs in wanted:
        read = partial(_pictures, file, taken_count)
        if needs_codecs:
            import_module("imagecodecs")  # imported once, and not in each child
        decoded = read_apart(read, file, "an image") if needs_codecs else read()
        for number, (values, nodata, said) in enumerate(decoded, start=1):
            name = f"{file}, picture {number}," if taken_count > 1 else str(file)
            first = first or name
            if pictures and values.shape != pictures[0].shape:
                size, usual = (" × ".join(map(str, own.shape)) for own in (values, pictures[0]))
                raise InputError(f"{name} is {size}, but {first} is {usual}; give all one size")
            pictures.append(values)
            marks |= set() if nodata is None else {nodata}
            remarks = dict.fromkeys(said, file) | remarks
    warnings += [f"{file} {remark}." for remark, file in remarks.items()]
    signal = Signal(np.stack(pictures), name="grey level", warnings=warnings)
    return with_gaps_filled(signal, str(path), missing, fill_values, marks)


def _image_files(folder: Path) -> tuple[list[Path], list[str]]:
    """In natural order, with `frame2` before `frame10`, and a warning that names the others."""

    def order(file: Path) -> tuple[list[int | str], str]:
        parts = re.split(r"(\d+)", file.stem.casefold())
        return [int(part) if k % 2 else part for k, part in enumerate(parts)], file.name

    try:
        files = sorted((own for own in folder.iterdir() if own.name[0] != "."), key=order)
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}); check its rights") from None
    images = [
        file
        for file in files
        if re.fullmatch(_SUFFIXES, file.suffix, re.IGNORECASE)
        or (file.is_file() and file.stat().st_size and is_image(first_bytes(file)))
    ]
    if not images:
        raise InputError(f"{folder} is a folder with no images; name a file in it")
    others = [file.name for file in sorted(set(files) - set(images))]
    return images, [f"{folder}: left out, as no images: {listing(others, 6)}."] * bool(others)


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} has more than {MAX_PIXELS:,} pixels; crop it or scale it down")


@contextmanager
def _frames(path: Path) -> Iterator[list[Frame]]:
    from PIL.Image import DecompressionBombError

    if not is_image(head := first_bytes(path)):
        refuse_binary_format(path, head)
        raise InputError(f"{path} is no image; remove it, or save it again as PNG or TIFF")
    with opened(path) as stream, reporting_damage(path, "an image"):
        try:
            if re.match(TIFF, head):
                frames = tiff_frames(stream, path)
            else:
                frames = (
                    netpbm_frames(stream) if re.match(NETPBM, head) else common_frames(stream, head)
                )
        except DecompressionBombError:
            raise _too_large(path) from None
        if not (frames and all(frame.pixels for frame in frames)):
            raise ValueError("it holds no picture")
        yield frames


def _pictures(path: Path, count: int) -> list[tuple[Vector, float | None, list[str]]]:
    with _frames(path) as frames:
        del frames[count:]
        return [_grey(frames.pop(0).load()) for _ in range(count)]


def _grey(pixels: Pixels) -> tuple[Vector, float | None, list[str]]:
    """The upright grey levels with NaN for gaps, the mark of those, and what was assumed."""
    samples, remarks = pixels.samples, [pixels.remark] if pixels.remark else []
    bands = samples[..., : 3 if pixels.is_colour else 1]
    values = bands[..., 0].astype(float)
    if pixels.is_colour and (bands != bands[..., :1]).any():
        values = np.tensordot(_LUMA, np.moveaxis(bands, 2, 0), 1)
        remarks.append("is in colour; its brightness is used")
    if pixels.has_opacity and samples[..., -1].min() < samples[..., -1].max():
        remarks.append("is partly transparent, which is ignored")
    if samples.shape[2] - pixels.has_opacity > bands.shape[2]:
        used = "three are" if pixels.is_colour else "is"
        remarks.append(f"has {samples.shape[2]} bands; the first {used} used")
    if (nodata := pixels.nodata) is not None:
        # The mark is text, which may have fewer digits than the pixels' own type.
        close = 1e-5 if samples.dtype.kind == "f" and abs(nodata) > 1e30 else 0
        own = samples.dtype.type(nodata) if samples.dtype.kind == "f" and not close else nodata
        values[np.isclose(bands.astype(float), own, rtol=close, atol=0).all(axis=2)] = np.nan
    turn = pixels.orientation if pixels.orientation in range(1, 9) else 1
    values = values.T if turn > 4 else values
    rows, columns = (-1 if turn in own else 1 for own in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return values[::rows, ::columns], nodata, remarks
