"""A picture as a file holds it, whatever the format."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

WHITE_ZERO = "shows 0 as white, but its values are used as they are stored"


class Pixels(NamedTuple):
    samples: NDArray[Any]  # rows × columns × bands
    # The first band is grey, or the first three are red, green and blue.
    is_colour: bool = False
    has_opacity: bool = False  # in the last band
    orientation: int = 1  # as EXIF counts
    nodata: float | None = None
    remark: str | None = None

    @classmethod
    def by_bands(cls, samples: NDArray[Any], orientation: int = 1) -> "Pixels":
        """Grey or colour, each perhaps with an opacity."""
        samples = samples.reshape(*samples.shape[:2], -1)
        return cls(samples, samples.shape[2] > 2, samples.shape[2] in (2, 4), orientation)


class Frame(NamedTuple):
    """A picture whose size is known, and which is not yet decoded."""

    pixels: int
    bands: int
    load: Callable[[], Pixels]
    needs_codecs: bool = False  # which are compiled, and so are run in another process
