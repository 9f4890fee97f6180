"""The states of a node's membership, and the one table of its transitions. See docs/tree.md."""

from enum import Enum, auto


class State(Enum):
    SEEKING = auto()  # it is in no tree, and greets its neighbours
    JOINING = auto()  # it has accepted an invitation, which the new parent has yet to acknowledge
    COUNTING = auto()  # it has invited others, and waits for their counts
    WORKING = auto()  # its subtree is counted, and waves pass
    RESTING = auto()  # its tree waits for missing nodes, with the radios mostly off
    ENDING = auto()  # it tells its children to stop
    STOPPED = auto()


class Event(Enum):
    INVITED = auto()  # it accepts an invitation to a higher term
    ADOPTED = auto()  # its parent hears it
    CALLS = auto()  # it begins a term as the leader
    COUNTED = auto()  # all whom it invited have answered, or are given up
    ORPHANED = auto()  # its parent is lost
    TOLD_TO_REST = auto()
    ROUSED = auto()  # a missing node is back, or the wait is over and there is no answer yet
    TOLD_TO_END = auto()
    FINISHED = auto()  # it has no more to do, or gives up


TRANSITIONS: dict[State, dict[Event, State]] = {
    State.SEEKING: {
        Event.INVITED: State.JOINING,
        Event.CALLS: State.COUNTING,
        Event.FINISHED: State.STOPPED,
    },
    State.JOINING: {
        Event.INVITED: State.JOINING,
        Event.ADOPTED: State.COUNTING,
        Event.ORPHANED: State.SEEKING,
        Event.FINISHED: State.STOPPED,
    },
    State.COUNTING: {
        Event.INVITED: State.JOINING,
        Event.CALLS: State.COUNTING,
        Event.COUNTED: State.WORKING,
        Event.ORPHANED: State.SEEKING,
        Event.FINISHED: State.STOPPED,
    },
    State.WORKING: {
        Event.INVITED: State.JOINING,
        Event.CALLS: State.COUNTING,
        Event.ORPHANED: State.SEEKING,
        Event.TOLD_TO_REST: State.RESTING,
        Event.TOLD_TO_END: State.ENDING,
        Event.FINISHED: State.STOPPED,
    },
    State.RESTING: {
        Event.INVITED: State.JOINING,
        Event.ROUSED: State.WORKING,
        Event.FINISHED: State.STOPPED,
    },
    State.ENDING: {
        Event.CALLS: State.COUNTING,
        Event.FINISHED: State.STOPPED,
    },
    State.STOPPED: {},
}


class IllegalTransition(AssertionError):
    """The protocol's own code is at fault."""


def next_state(state: State, event: Event) -> State:
    try:
        return TRANSITIONS[state][event]
    except KeyError:
        raise IllegalTransition(f"{event.name} cannot happen in {state.name}") from None
