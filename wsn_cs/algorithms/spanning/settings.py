"""What commissioning tells one node about the spanning tree."""

from wsn_cs.algorithms.records import Settings


class TreeSettings(Settings):
    # The number of all nodes, of those in the commissioned tree, and of that tree's rows.
    size: int
    size_in_tree: int
    rows_in_tree: int
    # Timeouts for which a link may be quiet, before the other end is asked whether it is there.
    quiet: int
    retries: int
    # `stop.wait`, in rounds.
    wait: int
    # The most bytes of a question or a reply in one packet.
    piece: int
    collisions: bool
    # Seconds before a packet that may have collided is repeated, or 0 to wait for its timeout.
    pause: float
    # A path of two-way links joins the node to the root.
    member: bool
    parent: int | None
    # The child with the largest subtree is first.
    children: list[int]
    # The node's parent, its children and its spare links, best first.
    neighbours: list[int]
    # The neighbours to which packets are expected to be lost.
    lossy: list[int]
    # The node's place among those that are able to lead. The root has 0.
    rank: int | None
