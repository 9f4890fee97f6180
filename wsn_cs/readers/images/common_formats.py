"""PNG, JPEG, GIF, BMP and WebP files. Pillow reads them, unless it would drop bits."""

import struct
from collections.abc import Callable
from functools import cache, partial
from typing import IO, Any

import numpy as np

from wsn_cs.readers.images.frames import Frame, Pixels

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP")
_ORIENTATION = 0x0112


def common_frames(stream: IO[bytes], head: bytes) -> list[Frame]:
    from PIL import Image

    if head.startswith(b"\xff\xd8") and (deep := _deep_jpeg(stream)):
        return [deep]
    stream.seek(0)
    image = Image.open(stream, formats=_FORMATS)
    count, size = getattr(image, "n_frames", 1), image.width * image.height
    # An animated PNG may begin with a picture that is only for viewers that cannot play it.
    places = range(bool(image.info.get("default_image")) and count > 1, count)
    bits = head[24] if image.format == "PNG" else 8
    if bits == 16:
        decode = cache(partial(_decoded, stream, "apng_decode" if count > 1 else "png_decode"))
        return [Frame(size, 4, partial(_deep_png, image, decode, k - count), True) for k in places]
    return [Frame(size, 4, partial(_pixels, image, k, bits)) for k in places]


def _pixels(image: Any, index: int, bits: int) -> Pixels:
    image.seek(index)
    orientation = image.getexif().get(_ORIENTATION, 1)
    if image.mode not in ("1", "L"):
        return Pixels.by_bands(np.asarray(image.convert("RGBA")), orientation)
    stretch = 255 // (2**bits - 1) if image.mode == "L" else 1  # Pillow fills 8 bits
    return Pixels.by_bands(np.asarray(image) // stretch, orientation)


def _decoded(stream: IO[bytes], codec: str) -> Any:
    import imagecodecs

    stream.seek(0)
    return getattr(imagecodecs, codec)(stream.read())


def _deep_png(image: Any, decode: Callable[[], Any], index: int) -> Pixels:
    samples = decode()[index] if image.n_frames > 1 else decode()
    return Pixels.by_bands(samples, image.getexif().get(_ORIENTATION, 1))


def _deep_jpeg(stream: IO[bytes]) -> Frame | None:
    """A JPEG that is lossless or has more than 8 bits, by the header of its frame."""
    place = 2
    while stream.seek(place) and len(segment := stream.read(10)) == 10 and segment[0] == 0xFF:
        marker, length, bits, rows, columns, bands = struct.unpack(">xBHBHHB", segment)
        if marker in (0xC0, 0xC1, 0xC2, 0xC3) and (bits != 8 or marker == 0xC3):
            decode = partial(_decoded, stream, "jpeg8_decode")
            return Frame(rows * columns, bands, lambda: Pixels.by_bands(decode()), True)  # noqa: B023
        place += 2 + length
    return None
