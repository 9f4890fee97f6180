"""Bundles and link models as plain data, for the pipe to a process of the udp engine."""

from typing import Any

import numpy as np

from wsn_cs.engines.udp.bundles.bundle import Bundle
from wsn_cs.engines.udp.bundles.config import CONFIG_TYPE
from wsn_cs.engines.udp.bundles.row_arrays import read_arrays
from wsn_cs.network.links import LinkModel
from wsn_cs.readers.sites.site import LinkTrace
from wsn_cs.scenario.hardware import Burst


def pack_bundle(bundle: Bundle) -> list[Any]:
    arrays = {name: array.tobytes() for name, array in bundle.arrays.items()}
    return [CONFIG_TYPE.dump_json(bundle.config), arrays, bundle.key]


def unpack_bundle(parts: list[Any]) -> Bundle:
    text, data, key = parts
    config = CONFIG_TYPE.validate_json(text)
    arrays = read_arrays(config, lambda name, shape: np.frombuffer(data[name]).reshape(shape))
    return Bundle(config, arrays, key)


def pack_model(model: LinkModel) -> dict[str, Any]:
    burst, trace = model.burst, model.trace
    return vars(model) | {
        "burst": burst.model_dump() if burst else None,
        "trace": [trace.times.tolist(), trace.pdr.tolist()] if trace else None,
    }


def unpack_model(data: dict[str, Any]) -> LinkModel:
    burst, trace = data["burst"], data["trace"]
    data["burst"] = burst and Burst(**burst)
    data["trace"] = trace and LinkTrace(*map(np.array, trace))
    return LinkModel(**data)
