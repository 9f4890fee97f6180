"""PBM, PGM, PPM and PFM files, whose values Pillow would scale."""

import re
from functools import partial
from typing import IO

import numpy as np

from wsn_cs.readers.images.frames import WHITE_ZERO, Frame, Pixels

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(
    rb"\s*+P(?:([14])|([2356fF]))%b(\d+)%b(\d+)(?(2)%b([-+.\de]+))(?:#[^\r\n]*+)?\s" % ((_GAP,) * 3)
)


def netpbm_frames(stream: IO[bytes]) -> list[Frame]:
    """A binary file may hold several pictures, one after another."""
    frames: list[Frame] = []
    size, start = stream.seek(0, 2), 0
    while stream.seek(start) < size and (header := _HEADER.match(stream.read(2**16))):
        kind, columns, rows = (header[1] or header[2]).decode(), int(header[3]), int(header[4])
        top, bands = float(header[5] or 1), 3 if kind in "36F" else 1
        dtype = ("<f4" if top < 0 else ">f4") if kind in "fF" else ">u2" if top > 255 else "u1"
        width = (columns + 7) // 8 if kind == "4" else columns * bands * np.dtype(dtype).itemsize
        start += header.end()
        length = size - start if kind in "123" else rows * width
        if kind in "456" and start + length + 1 == size and header[0].endswith(b"\r"):
            start += 1  # the header's lines end as on Windows
        load = partial(_pixels, stream, start, length, kind, dtype, (rows, columns, bands))
        frames.append(Frame(rows * columns, bands, load))
        start += length
    return frames


def _pixels(
    stream: IO[bytes], start: int, length: int, kind: str, dtype: str, shape: tuple[int, int, int]
) -> Pixels:
    stream.seek(start)
    data = stream.read(length)
    if kind in "123":
        text = re.sub(rb"#[^\r\n]*", b"", data)
        values = np.array(re.findall(rb"\d", text) if kind == "1" else text.split()).astype(int)
    elif kind == "4":
        values = np.unpackbits(np.frombuffer(data, "u1").reshape(shape[0], -1), 1)[:, : shape[1]]
    else:
        values = np.frombuffer(data, dtype)
    pixels = Pixels.by_bands(values.reshape(shape), 4 if kind in "fF" else 1)  # PFM is bottom up
    return pixels._replace(remark=WHITE_ZERO if kind in "14" else None)
