"""All that the compiled radio knows, as arrays of records. Times are in ticks."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from wsn_cs.kernels import compiled
from wsn_cs.network.traffic import FRAME_DROP_CAUSES

F = TypeVar("F", bound=Callable[..., Any])
Record = Any
NONE, NEVER = -1, 2**61

# What becomes of a frame or a message on a link. The causes of loss index FRAME_DROP_CAUSES.
LOSS, CUT, COLLISION, CHANNEL_BUSY, CORRUPT, RECEIVER_OFF, NOT_LISTENING = range(
    len(FRAME_DROP_CAUSES)
)
ARRIVED, IN_PART = NOT_LISTENING + 1, NOT_LISTENING + 2
# The other events: a node's message is over; and for a pcap, a frame of each sort is on the air.
FINISHED, CHUNK_SENT, REQUEST_SENT, ACK_SENT = range(IN_PART + 1, IN_PART + 5)

# A node's next step. The first two are for any MAC. They are NumPy integers, because Numba would
# compile a kernel anew for each plain int that is passed to it.
_STEPS = cast(list[int], np.arange(10))
IDLE, READY, SLOT_BEGINS, SLOT_ENDS, SENSED, SENDS, SENT, ACK_BEGINS, ACK_ENDS, UNANSWERED = _STEPS
# A chunk's flags: at its sender (`Air.to_send`), and on a link (`Air.chunks`).
THIS_PASS, NEXT_PASS = 1, 2
THERE, ASKED_FOR = 1, 2


def kernel(function: F) -> F:
    """Compile a function that only kernels call. None allocates, so none counts references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def entry(function: F) -> F:
    """Compile a function that Python calls."""
    return compiled(None, _nrt=False)(function)


def _record(whole: str, real: str = "", **more: Any) -> np.dtype[np.void]:
    fields = [(name, np.int64) for name in whole.split()]
    fields += [(name, np.float64) for name in real.split()]  # type: ignore[misc]
    return np.dtype([*fields, *more.items()], align=True)


SETTINGS = _record(
    "retries repair frame_period ack_bytes capture sniffing"
    " slot_length frame_offset"  # 0 if the MAC has no slots
    " news",  # how many rows of `Air.events` are filled
    "ratio_tx",
)
NODE = _record(
    "on on_since first_link end_link first_cover end_cover slot channel_offset"
    # The message being sent: its number of chunks (0 for none), and its link if it is a unicast.
    " count to kind round divisible insistent"
    # The passes over it: the next chunk, copies still to come, and whether requests are awaited.
    " cursor copies repeated repairs fresh answered awaits_requests window"
    # The node's own repair requests: a linked list of the links whose messages they are about.
    " first_request last_request"
    # The current frame: a chunk, or else part of the repair request about link `request`.
    " step request chunk size frame_link frame_kind tries sequence acknowledged"
    # CSMA: back-offs so far, whose signal the node's step has on the air, and when its frame ended.
    " back_offs signal_of ended answering_until"
    # The channel at the node: whose frame the node is locked on, and the signals that reach it.
    " covered_until sensed_until locked locked_until reckoned_until signals"
    " frames acknowledgements header_bytes retry_bytes control_bytes air_bytes",
    "locked_power all_power survival",
    random=np.uint64,
)
LINK = _record(
    "sender receiver back can_ask delay traced bursty bad frames unacknowledged"
    # With slots: the receiver listens in period `turn` of each `turns`, or with 0 turns never. And
    # the link's span of `Air.rivals`.
    " turn turns first_rival end_rival"
    # The sender's message: whether it is for this link and not yet handed over, and its progress.
    " addressed waiting got first_got fate cause"
    # The receiver's repair request about that message.
    " asking next_request window"
    " request_bytes request_frame request_got request_kind request_round",
    "delivery cut corrupt burst_enter burst_leave burst_loss",
    random=np.uint64,
    drops=(np.int64, len(FRAME_DROP_CAUSES)),
)
# A cover is one node within a sender's interference range, with the power received there in mW.
COVER = _record("node sensed is_link", "power")


class Air(NamedTuple):
    settings: NDArray[np.void]  # one record
    nodes: NDArray[np.void]
    links: NDArray[np.void]  # by sender
    covers: NDArray[np.void]  # by sender
    # By link that the schedule does not protect: the nodes whose frames would spoil the link's.
    rivals: NDArray[np.int64]
    # By node and chunk: the chunk's bytes, and its flags. By link and chunk: its flags.
    sizes: NDArray[np.uint8]
    to_send: NDArray[np.uint8]
    chunks: NDArray[np.uint8]
    # See agenda.py.
    timers: NDArray[np.int64]
    # Each row: the kind of event, the node and the link; for a pcap also the time, the chunk and a
    # sequence number.
    events: NDArray[np.int64]
    # By link: from when to when its receiver can tell that a message is coming.
    arriving: NDArray[np.int64]
    ledgers: NDArray[np.float64]
    # By node and kind of message.
    air_bytes: NDArray[np.int64]
    # By traced link and place in the hopping sequence: the span of rows in `traces`, whose rows are
    # (seconds, delivery ratio).
    trace_spans: NDArray[np.int64]
    traces: NDArray[np.float64]
    # By sending or receiving, broadcast or unicast, and bytes: a slot's ticks of sending, receiving
    # and listening, and the offset of its acknowledgement.
    slot_times: NDArray[np.float64]
