"""All that one node needs in order to run: its setup, its rows, its neighbours and the key."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wsn_cs.engines.udp.bundles.config import CONFIG_TYPE, MEND, NodeConfig, read_config
from wsn_cs.engines.udp.bundles.row_arrays import Arrays, own_rows, read_arrays, seeded_matrix
from wsn_cs.engines.udp.datagrams import KEY_BYTES
from wsn_cs.errors import InputError, SettingError
from wsn_cs.node.costs import Costs
from wsn_cs.node.rows import Rows
from wsn_cs.readers.arrays.numpy_files import read_npy
from wsn_cs.readers.files import opened
from wsn_cs.readers.limits import MAX_DOCUMENT_BYTES
from wsn_cs.readers.text import read_text
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.types import Matrix

CONFIG, _KEY = "node.json", "key"


@dataclass(frozen=True)
class Bundle:
    config: NodeConfig
    # The rows and the `measurements`. Each is saved in a .npy file of its name.
    arrays: Arrays
    key: bytes

    def rows(self) -> Rows:
        config, seeded = self.config, seeded_matrix(self.config)
        return Rows(
            own_rows(config, self.arrays, seeded),
            self.arrays["measurements"],
            np.array(config.row_numbers, np.intp),
            config.setup.precision,
            Costs(seeded=seeded is not None),
            Dense(self.arrays["matrix"]) if config.all_rows else seeded,
        )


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
    for name, array in bundle.arrays.items():
        with open(folder / f"{name}.npy", "xb", opener=private) as file:
            np.save(file, array)


def read_bundle(folder: Path) -> Bundle:
    """Raises InputError."""
    if not (folder / CONFIG).is_file():
        raise InputError(
            f"{folder} has no {CONFIG}; name one node's folder from `wsn-cs provision`"
        )
    config = read_config(folder / CONFIG)
    arrays = read_arrays(config, lambda name, shape: _array(folder / f"{name}.npy", shape))
    try:
        own_rows(config, arrays, seeded_matrix(config))
    except InputError as error:
        reason = error.reason if isinstance(error, SettingError) else error
        raise InputError(
            f"{folder / CONFIG}: {'sparse' if config.sparse else 'recipe'}: {reason}"
        ) from None
    except ValueError:
        raise InputError(f"{folder / 'entries.npy'} has places outside the rows; {MEND}") from None
    return Bundle(config, arrays, _key(folder / _KEY))


def _array(path: Path, shape: tuple[int, ...]) -> Matrix:
    with opened(path) as file:
        array = read_npy(file, path)
    if array.shape != shape:
        raise InputError(f"{path} has shape {array.shape}, not {shape}; {MEND}")
    if np.iscomplexobj(array) or not np.isfinite(array).all():
        raise InputError(f"{path} has values that are complex, NaN or infinite; {MEND}")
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
        raise InputError(f"{path} should hold {2 * KEY_BYTES} hexadecimal digits; {MEND}")
    return key
