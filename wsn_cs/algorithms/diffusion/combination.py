"""The combination step: w = Σ_l β_lk ψ_l."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from wsn_cs.algorithms.diffusion.kernels import blend
from wsn_cs.kernels import add_scaled
from wsn_cs.node.mailbox import Inbox
from wsn_cs.types import Vector


def combine(own: Vector, heard: Inbox, weights: Iterable[tuple[int, float]]) -> Vector:
    """The weight of whatever did not arrive, entry by entry, stays with the node's own estimate."""
    own_weight = 1.0
    terms: list[Any] = []  # vectors and their weights, in turn
    for sender, weight in weights:
        if sender in heard:
            message = heard[sender]
            values = message.values
            if message.present is not None:
                values = np.where(message.present, values, own)
            terms += values, weight
            own_weight -= weight
    if not terms:
        return own
    combined, count = np.empty(len(own)), len(terms)
    terms += own, 0.0, own, 0.0
    blend(combined, own, own_weight, *terms[:6])
    for k in range(6, count, 2):
        add_scaled(combined, terms[k], terms[k + 1])
    return combined


def take_over(own: Vector, heard: Inbox) -> Vector:
    """The neighbours' mean. The node's own estimate only fills the entries that none supplied."""
    total, count = np.zeros(len(own)), np.zeros(len(own))
    for _, message in sorted(heard.items()):
        total += message.values
        count += 1 if message.present is None else message.present
    return np.where(count > 0, total / np.maximum(count, 1), own)
