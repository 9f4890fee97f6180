"""Which frame of a queue is next, and what follows from its fate. radio/repair.py says why.

A queue sends one message at a time. It sends the chunks in a first pass, and may repair the message
in further passes: a unicast's chunks that were not acknowledged, or those of a broadcast that
receivers ask for. The node's own repair requests go ahead of the chunks, and upkeep after them.
A `place` is a queue's number.
"""

from wsn_cs.network.air.agenda import WINDOW, emit_event, set_timer, wake
from wsn_cs.network.air.state import (
    ACK_SENT,
    ARRIVED,
    ASKED_FOR,
    BEACON,
    CHUNK,
    FINISHED,
    FRAME_SENT,
    IN_PART,
    KEEP_ALIVE,
    NEVER,
    NEXT_PASS,
    NONE,
    REQUEST,
    THERE,
    THIS_PASS,
    WORKING,
    Air,
    Record,
    inlined,
    kernel,
)
from wsn_cs.network.radio import frames, repair

_window, _request_bytes = kernel(repair.window), kernel(repair.request_bytes)
_worth_asking = kernel(repair.worth_asking)


@inlined
def has_frame(queue: Record) -> bool:
    """Apart from an upkeep frame that has not been tried yet."""
    waiting = queue.first_request != NONE or (queue.count and not queue.awaits_requests)
    return bool(waiting or queue.tries)


@inlined
def take_frame(air: Air, place: int) -> None:
    queue, padding = air.queues[place], air.settings[0].padding
    node = air.nodes[queue.node]
    queue.request = queue.first_request
    if place == node.beacons:
        queue.sort, queue.size, queue.frame_link = BEACON, frames.BEACON_PAYLOAD, NONE
        return
    queue.sequence = node.sequence = node.sequence + 1
    if queue.request != NONE:
        about, room = air.links[queue.request], frames.MAX_PAYLOAD - padding
        queue.sort, queue.chunk, queue.frame_link = REQUEST, about.request_frame, about.back
        queue.size = padding + min(about.request_bytes - queue.chunk * room, room)
        queue.frame_kind = about.request_kind
    elif has_frame(queue):
        queue.sort, queue.chunk, queue.frame_link = CHUNK, queue.cursor, queue.to
        queue.size, queue.frame_kind = padding + air.sizes[place, queue.cursor], queue.kind
    else:
        queue.sort, queue.size, queue.frame_link = KEEP_ALIVE, padding, queue.link


@inlined
def links_to(air: Air, queue: Record, link: int) -> range:
    """This link, or for NONE all of the node's. The caller must then skip those not `addressed`."""
    if link == NONE:
        return range(air.nodes[queue.node].first_link, air.nodes[queue.node].end_link)
    return range(link, link + 1)


@inlined
def count_frame(air: Air, place: int, time: int) -> None:
    queue = air.queues[place]
    node, size = air.nodes[queue.node], queue.size + frames.OVERHEAD
    if queue.sort >= BEACON:
        node.upkeep_beacons += queue.sort == BEACON
        node.upkeep_keep_alives += queue.sort == KEEP_ALIVE
        node.upkeep_bytes_air += size
    else:
        if queue.sort == REQUEST:
            node.control_bytes += size
        elif queue.tries or not queue.fresh:
            node.retry_bytes += size
        else:
            node.header_bytes += frames.OVERHEAD + air.settings[0].padding
        node.frames += 1
        node.air_bytes += size
        air.air_bytes[queue.node, queue.frame_kind] += size
    if air.settings[0].sniffing:
        link = queue.request if queue.sort == REQUEST else queue.frame_link
        _show_sniffer(air, FRAME_SENT + queue.sort, place, link, time)


@inlined
def count_acknowledgement(air: Air, place: int, time: int) -> None:
    queue, size = air.queues[place], air.settings[0].ack_bytes
    number = air.links[queue.frame_link].receiver
    receiver = air.nodes[number]
    if queue.sort == KEEP_ALIVE:
        receiver.upkeep_acknowledgements += 1
        receiver.upkeep_bytes_air += size
    else:
        receiver.acknowledgements += 1
        receiver.control_bytes += size
        receiver.air_bytes += size
        air.air_bytes[number, queue.frame_kind] += size
    if air.settings[0].sniffing:
        _show_sniffer(air, ACK_SENT, place, queue.frame_link, time)


@inlined
def count_answer(air: Air, place: int, acknowledged: bool) -> None:
    """Note whether the unicast frame that was just sent has been acknowledged."""
    link = air.links[air.queues[place].frame_link]
    link.unacknowledged = (link.unacknowledged + 1) * (not acknowledged)


@kernel
def _show_sniffer(air: Air, what: int, place: int, link: int, time: int) -> None:
    row, queue = emit_event(air, what, place, link), air.queues[place]
    air.events[row, 3], air.events[row, 4], air.events[row, 5] = time, queue.chunk, queue.sequence


@inlined
def count_fate(link: Record, fate: int) -> None:
    link.frames += 1
    link.fate = fate
    if fate != ARRIVED:
        link.drops[fate] += 1


@inlined
def apply_fates(air: Air, place: int, now: int) -> None:
    """Act on the fate that each link has recorded for the frame that has just ended."""
    queue = air.queues[place]
    if queue.sort == REQUEST:
        if air.links[queue.frame_link].fate == ARRIVED:
            _take_request(air, queue.request)
        return
    for number in links_to(air, queue, queue.frame_link):
        link = air.links[number]
        if link.fate != ARRIVED and link.waiting:
            link.cause = link.fate
        elif link.waiting and not air.chunks[number, queue.chunk] & THERE:
            air.chunks[number, queue.chunk] |= THERE
            link.got += 1
            if link.got == 1:
                air.arriving[number, 0], air.arriving[number, 1] = now, NEVER
            if queue.to != NONE and link.got == queue.count:
                _hand_over(air, place, number, ARRIVED)


@inlined
def finish_frame(air: Air, place: int, now: int, acknowledged: bool) -> None:
    """Move on from the current frame, which will not be tried again in this pass."""
    queue = air.queues[place]
    queue.tries = 0
    if queue.sort == REQUEST:
        about = air.links[queue.request]
        about.request_frame += 1
        if _is_whole(air, about, about.request_frame):
            queue.first_request, about.asking = about.next_request, False
        return
    queue.answered |= acknowledged
    if queue.to != NONE and not acknowledged:
        air.to_send[place, queue.chunk] |= NEXT_PASS
    queue.cursor += 1
    while queue.cursor < queue.count and not air.to_send[place, queue.cursor] & THIS_PASS:
        queue.cursor += 1
    if queue.cursor == queue.count:
        _end_pass(air, place, now)


@kernel
def _end_pass(air: Air, place: int, now: int) -> None:
    queue, settings = air.queues[place], air.settings[0]
    queue.fresh, queue.cursor = False, 0
    if queue.copies > 1:
        queue.copies -= 1
        return
    for number in links_to(air, queue, queue.to):
        if air.links[number].waiting and air.links[number].got == queue.count:
            _hand_over(air, place, number, ARRIVED)
    if queue.repairs >= settings.repair or queue.repeated or queue.divisible:
        _finish(air, place, now)
    elif queue.to != NONE and (queue.repairs or queue.answered or queue.insistent):
        repair_or_finish(air, place, now)
    elif queue.to == NONE and _window(queue.count):
        _await_requests(air, queue, now)
    else:  # the message is too short to repair, or the receiver acknowledged nothing
        _finish(air, place, now)


@kernel
def repair_or_finish(air: Air, place: int, now: int) -> None:
    queue = air.queues[place]
    queue.cursor, queue.awaits_requests = queue.count, False
    for chunk in range(queue.count - 1, -1, -1):
        wanted = air.to_send[place, chunk] & NEXT_PASS
        air.to_send[place, chunk] = THIS_PASS if wanted else 0
        queue.cursor = chunk if wanted else queue.cursor
    if queue.cursor == queue.count:
        _finish(air, place, now)
    else:
        queue.repairs += 1
        wake(air, queue.node, now)


@kernel
def _await_requests(air: Air, queue: Record, now: int) -> None:
    """Receivers with gaps send a bitmap of them, if that pays and the sender listens."""
    settings = air.settings[0]
    queue.awaits_requests, queue.window = True, queue.window + 1
    for number in links_to(air, queue, queue.to):
        link = air.links[number]
        if not queue.repairs:
            link.first_got = link.got
        awake = air.nodes[link.receiver].mode == WORKING
        able = link.waiting and link.can_ask and awake and not link.asking
        share, passes = link.first_got / queue.count, settings.repair - queue.repairs
        if able and _worth_asking(queue.count, queue.count - link.got, share, passes):
            _ask(air, queue, number, now)
    set_timer(
        air, queue.node, WINDOW, now + _window(queue.count) * settings.request_time + 1, False
    )


@kernel
def _ask(air: Air, queue: Record, number: int, now: int) -> None:
    link = air.links[number]
    asker = air.queues[air.links[link.back].queue]
    for chunk in range(air.chunks.shape[1]):
        there = air.chunks[number, chunk] & THERE
        air.chunks[number, chunk] = there if there or chunk >= queue.count else ASKED_FOR
    link.asking, link.window, link.next_request = True, queue.window, NONE
    link.request_bytes, link.request_frame, link.request_got = _request_bytes(queue.count), 0, 0
    link.request_kind, link.request_round = queue.kind, queue.round
    if asker.first_request == NONE:
        asker.first_request = number
    else:
        air.links[asker.last_request].next_request = number
    asker.last_request = number
    wake(air, link.receiver, now)


@kernel
def _is_whole(air: Air, about: Record, count: int) -> bool:
    """Whether so many frames hold the request about this link."""
    return bool(count * (frames.MAX_PAYLOAD - air.settings[0].padding) >= about.request_bytes)


@kernel
def _take_request(air: Air, number: int) -> None:
    """Take in a frame of a repair request, which counts only if all its frames come in time."""
    link = air.links[number]
    place = air.nodes[link.sender].broadcasts
    queue = air.queues[place]
    link.request_got += link.request_got == link.request_frame
    in_time = queue.awaits_requests and queue.window == link.window
    if in_time and _is_whole(air, link, link.request_got):
        for chunk in range(queue.count):
            if air.chunks[number, chunk] & ASKED_FOR:
                air.to_send[place, chunk] |= NEXT_PASS


@kernel
def _hand_over(air: Air, place: int, number: int, outcome: int) -> None:
    air.links[number].waiting = False
    emit_event(air, outcome, place, number)


@kernel
def _finish(air: Air, place: int, now: int) -> None:
    queue = air.queues[place]
    for number in links_to(air, queue, queue.to):
        link = air.links[number]
        if link.waiting:
            _hand_over(air, place, number, IN_PART if link.got else link.cause)
    drop_message(air, queue, now)
    emit_event(air, FINISHED, place, NONE)


@kernel
def drop_message(air: Air, queue: Record, now: int) -> None:
    queue.count, queue.awaits_requests = 0, False
    for number in links_to(air, queue, queue.to):
        link = air.links[number]
        if link.addressed:
            air.arriving[number, 1] = now + link.delay
        link.addressed = link.waiting = False
