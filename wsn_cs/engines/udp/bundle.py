"""All that one node needs in order to run: its part, its rows, its neighbours and the key."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import TypeAdapter, ValidationError

from wsn_cs.engines.udp.datagrams import KEY_BYTES
from wsn_cs.engines.udp.old_bundles import upgraded
from wsn_cs.errors import InputError
from wsn_cs.node.rows import Rows
from wsn_cs.node.setup import NodeSetup
from wsn_cs.readers.files import opened
from wsn_cs.readers.limits import MAX_DOCUMENT_BYTES
from wsn_cs.readers.text import read_text
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.generated import seeded_row
from wsn_cs.types import Matrix, Vector

Address = tuple[str, int]
CONFIG, _ROWS, _MEASUREMENTS, _KEY = "node.json", "rows.npy", "measurements.npy", "key"
_MEND = "copy the bundle again, or provision anew"


@dataclass(frozen=True)
class RowRecipe:
    """How any seeded row is made."""

    m: int
    ensemble: str
    basis: str


@dataclass(frozen=True)
class NodeConfig:
    format: Literal[2]
    deployment: str
    # Its own, and its neighbours', by number.
    address: Address
    neighbours: dict[int, Address]
    wait_rounds: int
    diameter: int
    most_chunks: int
    divergence_limit: float
    row_numbers: list[int]
    recipe: RowRecipe | None
    setup: NodeSetup


CONFIG_TYPE = TypeAdapter(NodeConfig)


@dataclass(frozen=True)
class Bundle:
    config: NodeConfig
    matrix: Matrix
    measurements: Vector
    key: bytes

    def rows(self) -> Rows:
        config, draw = self.config, None
        if recipe := config.recipe:
            n = config.setup.n
            basis = make_basis(recipe.basis, n)
            draw = partial(
                seeded_row,
                config.setup.seed,
                m=recipe.m,
                n=n,
                ensemble=recipe.ensemble,
                basis=basis,
            )
        numbers = np.array(config.row_numbers, np.intp)
        return Rows(self.matrix, self.measurements, numbers, draw, config.setup.precision)


def private(path: str | Path, flags: int) -> int:
    """An opener for files that only their owner can read."""
    return os.open(path, flags, 0o600)


def write_bundle(bundle: Bundle, folder: Path) -> None:
    folder.mkdir(mode=0o700)
    texts = {
        CONFIG: CONFIG_TYPE.dump_json(bundle.config, indent=2),
        _KEY: bundle.key.hex().encode(),
    }
    for name, text in texts.items():
        with open(folder / name, "xb", opener=private) as file:
            file.write(text + b"\n")
    for name, array in ((_ROWS, bundle.matrix), (_MEASUREMENTS, bundle.measurements)):
        with open(folder / name, "xb", opener=private) as file:
            np.save(file, array)


def read_bundle(folder: Path) -> Bundle:
    """Raises InputError."""
    if not (folder / CONFIG).is_file():
        raise InputError(
            f"{folder} has no {CONFIG}; name one node's folder from `wsn-cs provision`"
        )
    try:
        text = read_text(folder / CONFIG, MAX_DOCUMENT_BYTES).content
        config = CONFIG_TYPE.validate_json(upgraded(text))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "its text"
        raise InputError(f"{folder / CONFIG}: {place}: {first['msg']}; {_MEND}") from None
    count = len(config.row_numbers)
    matrix = _array(folder / _ROWS, (count, config.setup.n))
    return Bundle(config, matrix, _array(folder / _MEASUREMENTS, (count,)), _key(folder / _KEY))


def _array(path: Path, shape: tuple[int, ...]) -> Matrix:
    with opened(path) as file:
        try:
            array = np.ascontiguousarray(np.load(file, allow_pickle=False), float)
        except (ValueError, TypeError, EOFError, MemoryError):
            raise InputError(f"{path} is damaged; {_MEND}") from None
    if array.shape != shape:
        raise InputError(f"{path} has shape {array.shape}, not {shape}; {_MEND}")
    return array


def _key(path: Path) -> bytes:
    text = read_text(path, MAX_DOCUMENT_BYTES).content.strip()
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InputError(f"other users can read or change {path}; run: chmod 600 {path}")
    try:
        key = bytes.fromhex(text)
    except ValueError:
        key = b""
    if len(key) != KEY_BYTES:
        raise InputError(f"{path} should hold {2 * KEY_BYTES} hexadecimal digits; {_MEND}")
    return key
