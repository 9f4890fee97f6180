"""An image file as a 2-D array of grey levels."""

from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import opened, reporting_damage
from wsn_cs.readers.limits import MAX_PIXELS
from wsn_cs.readers.signals.signal import Signal

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601
_BYTES_PER_PIXEL = 48


def read_image(path: Path) -> Signal:
    """The image, rotated as its EXIF data say, with its levels unscaled. Raises InputError."""
    from PIL import Image, ImageOps

    too_large = f"{path} has more than {MAX_PIXELS:,} pixels; crop it or scale it down"
    warnings = []
    with opened(path) as stream, reporting_damage(path, "an image"):
        try:
            image: Image.Image = Image.open(stream, formats=_FORMATS)
        except Image.DecompressionBombError:
            raise InputError(too_large) from None
        if image.width * image.height > MAX_PIXELS:
            raise InputError(too_large)
        require_memory(_BYTES_PER_PIXEL * image.width * image.height, f"reading {path}")
        if getattr(image, "n_frames", 1) > 1:
            warnings.append(f"{path} holds several pictures; the first is used.")
        image = ImageOps.exif_transpose(image) or image
        if image.mode in ("1", "L", "F") or image.mode.startswith("I"):
            values = np.asarray(image, float)
        else:
            *colours, opacity = np.asarray(image.convert("RGBA")).transpose(2, 0, 1)
            values = colours[0].astype(float)
            if any((colour != colours[0]).any() for colour in colours):
                values = np.tensordot(_LUMA, colours, 1)
                warnings.append(f"{path} is in colour; its brightness is used.")
            if opacity.min() < opacity.max():
                warnings.append(f"{path} is partly transparent, which is ignored.")
    if not np.isfinite(values).all():
        raise InputError(f"{path} has pixels that are NaN or infinite; fill them in")
    return Signal(values, name="grey level", warnings=warnings)
