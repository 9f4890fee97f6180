"""The mailbox of a node that keeps no step with its neighbours: a bounded queue."""

from wsn_cs.node.mailbox import Mailbox
from wsn_cs.node.messages import Message

Letter = tuple[int, Message]
_ANYONE = -1


class Letterbox(Mailbox):
    def __init__(self, capacity: float) -> None:
        super().__init__((), (), capacity, patience=1)
        self._letters: list[Letter] = []

    def put(self, sender: int, message: Message, size: int) -> str | None:
        if not self._has_room(self.used + size):
            return "overflow"
        self.used += size
        self._letters.append((sender, message))
        self.missing = set()
        return None

    def expect(self) -> None:
        self.missing = set() if self._letters else {_ANYONE}

    def empty(self) -> list[Letter]:
        letters, self._letters, self.used, self.missing = self._letters, [], 0, set()
        return letters
