"""Which frame a node sends next, and what follows from its fate. network/radio/repair.py says why.

A node sends one message at a time. It sends the chunks in a first pass, and may repair the message
in further passes: a unicast's chunks that were not acknowledged, or those of a broadcast that
receivers ask for. A node's own repair requests go ahead of its chunks.
"""

from wsn_cs.network.air.agenda import WINDOW, emit_event, schedule_step, set_timer
from wsn_cs.network.air.state import (
    ACK_SENT,
    ARRIVED,
    ASKED_FOR,
    CHUNK_SENT,
    FINISHED,
    IDLE,
    IN_PART,
    NEVER,
    NEXT_PASS,
    NONE,
    READY,
    REQUEST_SENT,
    THERE,
    THIS_PASS,
    Air,
    Record,
    kernel,
)
from wsn_cs.network.radio import frames, repair

_window, _request_bytes = kernel(repair.window), kernel(repair.request_bytes)
_worth_asking = kernel(repair.worth_asking)


@kernel
def wake(air: Air, node: int, now: int) -> None:
    if air.nodes[node].step == IDLE:
        schedule_step(air, node, READY, now, False)


@kernel
def has_frame(node: Record) -> bool:
    return bool(node.first_request != NONE or (node.count and not node.awaits_requests))


@kernel
def take_frame(air: Air, number: int) -> None:
    node = air.nodes[number]
    node.request, node.tries, node.sequence = node.first_request, 0, node.sequence + 1
    if node.request == NONE:
        node.chunk, node.size = node.cursor, air.sizes[number, node.cursor]
        node.frame_link, node.frame_kind = node.to, node.kind
    else:
        about = air.links[node.request]
        node.chunk, node.frame_link = about.request_frame, about.back
        node.size = min(about.request_bytes - node.chunk * frames.MAX_PAYLOAD, frames.MAX_PAYLOAD)
        node.frame_kind = about.request_kind


@kernel
def links_of_frame(node: Record) -> range:
    """The current frame's links. For a broadcast, the caller must skip those not `addressed`."""
    if node.frame_link == NONE:
        return range(node.first_link, node.end_link)
    return range(node.frame_link, node.frame_link + 1)


@kernel
def count_frame(air: Air, number: int, time: int) -> None:
    node = air.nodes[number]
    size = node.size + frames.OVERHEAD
    if node.request != NONE:
        node.control_bytes += size
    elif node.tries or not node.fresh:
        node.retry_bytes += size
    else:
        node.header_bytes += frames.OVERHEAD
    node.frames += 1
    node.air_bytes += size
    air.air_bytes[number, node.frame_kind] += size
    if node.request == NONE:
        _show_sniffer(air, CHUNK_SENT, number, node.frame_link, time)
    else:
        _show_sniffer(air, REQUEST_SENT, number, node.request, time)


@kernel
def count_acknowledgement(air: Air, sender: int, time: int) -> None:
    node, size = air.nodes[sender], air.settings[0].ack_bytes
    number = air.links[node.frame_link].receiver
    receiver = air.nodes[number]
    receiver.acknowledgements += 1
    receiver.control_bytes += size
    receiver.air_bytes += size
    air.air_bytes[number, node.frame_kind] += size
    _show_sniffer(air, ACK_SENT, sender, node.frame_link, time)


@kernel
def count_answer(air: Air, sender: int, acknowledged: bool) -> None:
    """Note whether the frame that was just sent has been acknowledged, if it was a unicast."""
    number = air.nodes[sender].frame_link
    if number != NONE:
        link = air.links[number]
        link.unacknowledged = (link.unacknowledged + 1) * (not acknowledged)


@kernel
def _show_sniffer(air: Air, what: int, number: int, link: int, time: int) -> None:
    if air.settings[0].sniffing:
        row, node = emit_event(air, what, number, link), air.nodes[number]
        air.events[row, 3], air.events[row, 4], air.events[row, 5] = time, node.chunk, node.sequence


@kernel
def count_fate(link: Record, fate: int) -> None:
    link.frames += 1
    link.fate = fate
    if fate != ARRIVED:
        link.drops[fate] += 1


@kernel
def apply_fates(air: Air, sender: int, now: int) -> None:
    """Act on the fate that each link has recorded for the frame that has just ended."""
    node = air.nodes[sender]
    if node.request != NONE:
        if air.links[node.frame_link].fate == ARRIVED:
            _take_request(air, node.request)
        return
    for number in links_of_frame(node):
        link = air.links[number]
        if link.fate != ARRIVED and link.waiting:
            link.cause = link.fate
        elif link.waiting and not air.chunks[number, node.chunk] & THERE:
            air.chunks[number, node.chunk] |= THERE
            link.got += 1
            if link.got == 1:
                air.arriving[number, 0], air.arriving[number, 1] = now, NEVER
            if node.to != NONE and link.got == node.count:
                _hand_over(air, number, ARRIVED)


@kernel
def finish_frame(air: Air, number: int, now: int, acknowledged: bool) -> None:
    """Move on from the current frame, which will not be tried again in this pass."""
    node = air.nodes[number]
    node.tries = 0
    if node.request != NONE:
        about = air.links[node.request]
        about.request_frame += 1
        if about.request_frame * frames.MAX_PAYLOAD >= about.request_bytes:
            node.first_request, about.asking = about.next_request, False
        return
    node.answered |= acknowledged
    if node.to != NONE and not acknowledged:
        air.to_send[number, node.chunk] |= NEXT_PASS
    node.cursor += 1
    while node.cursor < node.count and not air.to_send[number, node.cursor] & THIS_PASS:
        node.cursor += 1
    if node.cursor == node.count:
        _end_pass(air, number, now)


@kernel
def _end_pass(air: Air, sender: int, now: int) -> None:
    node, settings = air.nodes[sender], air.settings[0]
    node.fresh, node.cursor = False, 0
    if node.copies > 1:
        node.copies -= 1
        return
    for number in range(node.first_link, node.end_link):
        if air.links[number].waiting and air.links[number].got == node.count:
            _hand_over(air, number, ARRIVED)
    if node.repairs >= settings.repair or node.repeated or node.divisible:
        _finish(air, sender, now)
    elif node.to != NONE and (node.repairs or node.answered or node.insistent):
        repair_or_finish(air, sender, now)
    elif node.to == NONE and _window(node.count):
        _await_requests(air, sender, now)
    else:  # the message is too short to repair, or the receiver acknowledged nothing
        _finish(air, sender, now)


@kernel
def repair_or_finish(air: Air, number: int, now: int) -> None:
    node = air.nodes[number]
    node.cursor, node.awaits_requests = node.count, False
    for chunk in range(node.count - 1, -1, -1):
        wanted = air.to_send[number, chunk] & NEXT_PASS
        air.to_send[number, chunk] = THIS_PASS if wanted else 0
        node.cursor = chunk if wanted else node.cursor
    if node.cursor == node.count:
        _finish(air, number, now)
    else:
        node.repairs += 1
        wake(air, number, now)


@kernel
def _await_requests(air: Air, sender: int, now: int) -> None:
    """Receivers with gaps send a bitmap of them, if that pays and the sender listens."""
    node, settings = air.nodes[sender], air.settings[0]
    node.awaits_requests, node.window = True, node.window + 1
    for number in range(node.first_link, node.end_link):
        link = air.links[number]
        if not node.repairs:
            link.first_got = link.got
        able = link.waiting and link.can_ask and air.nodes[link.receiver].on and not link.asking
        share, passes = link.first_got / node.count, settings.repair - node.repairs
        if able and _worth_asking(node.count, node.count - link.got, share, passes):
            _ask(air, number, now)
    set_timer(air, sender, WINDOW, now + _window(node.count) * settings.frame_period + 1, False)


@kernel
def _ask(air: Air, number: int, now: int) -> None:
    link = air.links[number]
    node, asker = air.nodes[link.sender], air.nodes[link.receiver]
    for chunk in range(air.chunks.shape[1]):
        there = air.chunks[number, chunk] & THERE
        air.chunks[number, chunk] = there if there or chunk >= node.count else ASKED_FOR
    link.asking, link.window, link.next_request = True, node.window, NONE
    link.request_bytes, link.request_frame, link.request_got = _request_bytes(node.count), 0, 0
    link.request_kind, link.request_round = node.kind, node.round
    if asker.first_request == NONE:
        asker.first_request = number
    else:
        air.links[asker.last_request].next_request = number
    asker.last_request = number
    wake(air, link.receiver, now)


@kernel
def _take_request(air: Air, number: int) -> None:
    """Take in a frame of a repair request, which counts only if all its frames come in time."""
    link = air.links[number]
    node = air.nodes[link.sender]
    link.request_got += link.request_got == link.request_frame
    whole = link.request_got * frames.MAX_PAYLOAD >= link.request_bytes
    if whole and node.awaits_requests and node.window == link.window:
        for chunk in range(node.count):
            if air.chunks[number, chunk] & ASKED_FOR:
                air.to_send[link.sender, chunk] |= NEXT_PASS


@kernel
def _hand_over(air: Air, number: int, outcome: int) -> None:
    air.links[number].waiting = False
    emit_event(air, outcome, air.links[number].sender, number)


@kernel
def _finish(air: Air, sender: int, now: int) -> None:
    for number in range(air.nodes[sender].first_link, air.nodes[sender].end_link):
        link = air.links[number]
        if link.waiting:
            _hand_over(air, number, IN_PART if link.got else link.cause)
    drop_message(air, sender, now)
    emit_event(air, FINISHED, sender, NONE)


@kernel
def drop_message(air: Air, sender: int, now: int) -> None:
    node = air.nodes[sender]
    node.count, node.awaits_requests = 0, False
    for number in range(node.first_link, node.end_link):
        link = air.links[number]
        if link.addressed:
            air.arriving[number, 1] = now + link.delay
        link.addressed = link.waiting = False
