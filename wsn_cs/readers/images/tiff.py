"""The pages of a TIFF file."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import IO, Any

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.readers.images.frames import WHITE_ZERO, Frame, Pixels

_GREY = ("MINISBLACK", "MINISWHITE", "YCBCR", "CIELAB", "ICCLAB")  # the first band is brightness
_MEND = "save it as an uncompressed TIFF in grey or RGB"


def tiff_frames(stream: IO[bytes], path: Path) -> list[Frame]:
    """Smaller copies and masks are no frames."""
    import tifffile

    with _raising_what_is_logged():
        file = tifffile.TiffFile(stream)
        pages = [page for page in file.pages if not (page.is_reduced or page.is_mask)]
        pages = pages or [file.pages[0]]
        # ImageJ lists only the first page of a large stack.
        whole = file.series[0] if len(pages) == 1 and file.series[0].is_truncated else None
    frames = []
    for page in pages:
        pixels, bands = page.imagelength * page.imagewidth, page.samplesperpixel
        count = (whole or page).size // max(1, pixels * bands)
        decode = cache(partial(_decoded, page, whole or page, path))
        frames += [
            Frame(pixels, bands, partial(_pixels, page, decode, k), True) for k in range(count)
        ]
    return frames


@contextmanager
def _raising_what_is_logged() -> Iterator[None]:
    """tifffile only logs that a file is cut short, and goes on with the pages that it has."""
    logger, log = logging.getLogger("tifffile"), BufferingHandler(1000)
    logger.addHandler(log)
    try:
        yield
    finally:
        logger.removeHandler(log)
    for record in log.buffer:
        if record.levelno >= logging.ERROR and "offset" in record.getMessage():
            raise ValueError("it is cut short, or its list of pages is broken")


def _name(code: Any) -> str:
    return str(getattr(code, "name", code))


def _decoded(page: Any, source: Any, path: Path) -> Any:
    """Pictures × rows × columns × bands."""
    import tifffile

    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        reason = f"is a TIFF with compression {_name(page.compression)}, which is not read"
        raise InputError(f"{path} {reason}; {_MEND}")
    if _name(page.photometric) not in (*_GREY, "RGB", "PALETTE", "SEPARATED", "CFA", "LINEAR_RAW"):
        raise InputError(
            f"{path} is a TIFF in {_name(page.photometric)}, which is not read; {_MEND}"
        )
    if page.dtype is None or page.dtype.kind == "c":
        kind = f"{page.bitspersample}-bit {'complex ' * (page.dtype is not None)}pixels"
        raise InputError(f"{path} has {kind}, which are not read; save them as real floats")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends, default=0) > page.parent.filehandle.size:
        raise ValueError("it is cut short")
    try:
        values = source.asarray(maxworkers=1)
    except NotImplementedError as error:
        raise InputError(f"{path} is a kind of TIFF that is not read ({error}); {_MEND}") from None
    planes, _, rows, columns, bands = page.shaped
    values = values.reshape(-1, planes, page.imagedepth, rows, columns, bands)
    return np.moveaxis(values, 1, -1).reshape(-1, rows, columns, planes * bands)


def _pixels(page: Any, decode: Callable[[], Any], index: int) -> Pixels:
    samples, model, remark = decode()[index], _name(page.photometric), None
    is_colour = model in ("RGB", "PALETTE", "SEPARATED")
    is_colour |= model == "YCBCR" and "JPEG" in _name(page.compression)  # its decoder gives RGB
    has_opacity = any(page.extrasamples[-1:])
    nodata = page.tags.valueof("GDAL_NODATA") or page.parent.pages[0].tags.valueof("GDAL_NODATA")
    nodata = float(nodata.replace(",", ".")) if nodata and "#" not in nodata else None
    if model == "PALETTE":
        colours = page.colormap.T // (256 if page.colormap.max() > 255 else 1)
        gaps, samples = samples == nodata, colours[samples[..., 0].astype(int)].astype(float)
        samples[gaps[..., 0]], nodata, has_opacity = np.nan, None, False
    elif model == "SEPARATED" and samples.shape[2] >= 4:
        top = 1.0 if samples.dtype.kind == "f" else 2.0**page.bitspersample - 1
        samples, has_opacity = (top - samples[..., :3]) * (1 - samples[..., 3:4] / top), False
    elif model == "MINISWHITE":
        remark = WHITE_ZERO
    orientation = int(page.tags.valueof("Orientation", 1))
    return Pixels(
        samples, is_colour and samples.shape[2] > 2, has_opacity, orientation, nodata, remark
    )
