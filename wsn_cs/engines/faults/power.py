"""Nodes that go down and come back.

One whose battery is empty stays so, as does one that has stopped in a run of one epoch.
"""

from wsn_cs.engines.faults.effect import Effect


class _Power(Effect):
    def _take_down(self) -> None:
        sleeps = self.actor.state == "stopped" and self.targets.plan.layout.epochs > 1
        if sleeps or self.actor.state in ("running", "scanning"):
            self.actor.crash()
            self.targets.observer.node_left(self.actor)

    def _bring_up(self, ended: list["Crash"]) -> None:
        """The node stays down while any other crash is in force."""
        for crash in ended:
            self.targets.active.remove(crash)
        if self.actor.state == "down" and not self.targets.in_force(Crash, self.fault.node):
            self.actor.power_up()


class Crash(_Power):
    def start(self) -> None:
        self._take_down()
        self.targets.active.append(self)

    def end(self) -> None:
        self._bring_up([self] if self in self.targets.active else [])


class Join(_Power):
    restores = delays_boot = True

    def start(self) -> None:
        self._bring_up(self.targets.in_force(Crash, self.fault.node))


class Reboot(Join):
    delays_boot = False

    def start(self) -> None:
        self._take_down()
        super().start()
