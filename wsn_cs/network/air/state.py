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
# The other events: a message is over; a node has found the network; and for a pcap, an
# acknowledgement is on the air, or a frame, to which its sort is added.
FINISHED, JOINED, ACK_SENT, FRAME_SENT = range(IN_PART + 1, IN_PART + 5)
# The sorts of frame. The last two are upkeep.
CHUNK, REQUEST, BEACON, KEEP_ALIVE = range(4)
# A radio's modes. A resting one is in the network, but its algorithm has stopped or dozes.
OFF, SCANNING, RESTING, WORKING = range(4)

# A node's next step. The first two are for any MAC. They are NumPy integers, because Numba would
# compile a kernel anew for each plain int that is passed to it.
_STEPS = cast(list[int], np.arange(11))
IDLE, READY, SLOT_BEGINS, SLOT_ENDS, SCAN_ENDS = _STEPS[:5]
SENSED, SENDS, SENT, ACK_BEGINS, ACK_ENDS, UNANSWERED = _STEPS[5:]
# A chunk's flags: at its sender (`Air.to_send`), and on a link (`Air.chunks`).
THIS_PASS, NEXT_PASS = 1, 2
THERE, ASKED_FOR = 1, 2


def kernel(function: F, **more: bool) -> F:
    """Compile a function that only kernels call. None allocates, so none counts references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options, **more)(function))


def inlined(function: F) -> F:
    """A kernel for the inner loops, where passing all the arrays would cost more than its work."""
    return kernel(function, forceinline=True)


def entry(function: F) -> F:
    """Compile a function that Python calls."""
    return compiled(None, _nrt=False)(function)


def _record(whole: str, real: str = "", **more: Any) -> np.dtype[np.void]:
    fields = [(name, np.int64) for name in whole.split()]
    fields += [(name, np.float64) for name in real.split()]  # type: ignore[misc]
    return np.dtype([*fields, *more.items()], align=True)


SETTINGS = _record(
    # `request_time` is the time of one try of a repair request. `padding` lengthens each header.
    "retries repair request_time ack_bytes padding capture sniffing"
    # See `Schedule`. `slot_length` is 0 if the MAC has no slots.
    " slot_length frame_offset channels shared beacon_interval keep_alive usual_scan coordinator"
    " news",  # how many rows of `Air.events` are filled
    "ratio_tx empty_slot",
    random=np.uint64,  # for what is overheard, so that this changes no other draw
)
# A cell comes when the slot's number modulo `length` is `slot`.
CELL = _record("length slot offset")
QUEUE = _record(
    # Its node, its link if it is for one neighbour, and its cell.
    "node link rank length slot offset shared on_demand"
    # The back-off, the first slot after it, the last slot used, and when an upkeep frame is due.
    " exponent ready_at served due"
    # The message being sent: its number of chunks (0 for none), and its link if it is a unicast.
    " count to kind round divisible insistent"
    # The passes over it: the next chunk, copies still to come, and whether requests are awaited.
    " cursor copies repeated repairs fresh answered awaits_requests window"
    # The node's own repair requests: a linked list of the links whose messages they are about.
    " first_request last_request"
    # The current frame. A request is about the link `request`. `size` includes the padding.
    " sort request chunk size frame_link frame_kind tries sequence"
)
NODE = _record(
    # `on`: the radio takes in the algorithm's frames.
    "mode on on_since parent first_link end_link first_cover end_cover first_cell end_cell"
    # Its queues, and those among them for each purpose, or NONE.
    " first_queue end_queue beacons broadcasts keep_alives"
    # The next step, the queue that it serves, and with slots its slot and its hop.
    " step queue slot hop sequence acknowledged"
    " dwell"  # the second of a scan for which `hop` was drawn
    # CSMA: back-offs so far, whose signal the node's step has on the air, and when its frame ended.
    " back_offs signal_of ended answering_until"
    # The channel at the node: whose frame the node is locked on, and the signals that reach it.
    " covered_until sensed_until locked locked_until reckoned_until signals"
    " frames acknowledgements header_bytes retry_bytes control_bytes air_bytes"
    " upkeep_beacons upkeep_keep_alives upkeep_acknowledgements upkeep_bytes_air upkeep_collisions",
    "locked_power all_power survival upkeep_sending upkeep_receiving",
    random=np.uint64,
)
LINK = _record(
    "sender receiver back queue can_ask delay traced bursty bad frames unacknowledged"
    # The receiver listens in the sender's own cell in period `turn` of each `turns`, or with 0
    # turns never. And the link's span of `Air.rivals`.
    " turn turns first_rival end_rival"
    # The sender's message: whether it is for this link and not yet handed over, and its progress.
    " addressed waiting got first_got fate cause"
    # The receiver's repair request about that message.
    " asking next_request window"
    " request_bytes request_frame request_got request_kind request_round",
    "delivery cut corrupt burst_enter burst_leave burst_loss burst_delivery",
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
    queues: NDArray[np.void]  # by node
    cells: NDArray[np.void]  # by node: those in which the MAC itself listens
    # By receiver: the nodes whose frames can spoil others there.
    rivals: NDArray[np.int64]
    # By queue and chunk: the chunk's bytes, and its flags. By link and chunk: its flags.
    sizes: NDArray[np.uint8]
    to_send: NDArray[np.uint8]
    chunks: NDArray[np.uint8]
    # See agenda.py.
    timers: NDArray[np.int64]
    # Each row: the kind of event, the queue (for JOINED the node) and the link; for a pcap also the
    # time, the chunk and a sequence number.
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
