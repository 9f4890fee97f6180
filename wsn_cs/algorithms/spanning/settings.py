"""What commissioning tells one node about the spanning tree."""

from wsn_cs.algorithms.records import Settings


class TreeSettings(Settings):
    # The number of all nodes, of those in the commissioned tree, and of that tree's rows.
    size: int
    size_in_tree: int
    rows_in_tree: int
    # The most timeouts for which a link may be quiet, before the other end is asked if it is there.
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

    # Bundles of releases up to 0.2.0 have none of the following.
    wait_is_auto: bool = False
    has_epochs: bool = False
    root: int | None = None
    # The nodes that are able to lead, and the levels of the commissioned tree.
    leaders: int = 1
    height: int = 10
    # Where frames collide, so many other children of the commissioned parent answer first.
    turn: int = 0
    # Radios listen only in the slots of the neighbours that they expect.
    slotted: bool = False
    # The MAC has shared cells, and a radio acknowledges even after its node has stopped.
    shares_cells: bool = False
    # A paced wave calls all children at once, although their frames can collide.
    calls_all: bool = False
    # Two nodes that greet at one moment may not hear each other.
    greetings_clash: bool = False
    # Some link of the commissioned tree loses packets or frames.
    lossy_tree: bool = True
    # The node's other neighbours with a two-way link, best first.
    reserve: list[int] = []  # noqa: RUF012
    # For `neighbours` and then `reserve`: the share of tries that get there and back.
    round_trips: list[float] = []  # noqa: RUF012
    # For the same and then the node itself: the place in a set of nodes. Default: the number.
    places: list[int] = []  # noqa: RUF012
