"""The local controller's answers to contracts, within the step: it holds down peaks, and delivers reserves."""

from collections.abc import Mapping
from dataclasses import replace

from cosim.contracts.duty import DOWN, UP, Duty, Response
from cosim.core.keys import site_of
from cosim.devices.dispatch import Dispatcher
from cosim.devices.headroom import Claim, Headroom
from cosim.devices.step import Now

ROUNDING_KW = 1e-3
"""What a solver's tolerances can leave of a limit that is just kept."""
MOVES_WITH_FMUS = 8
"""A move is sized by the simple model. An FMU may give way by less, and is then moved again."""


class Responder:
    """One step of the plant. Making it dispatches the setpoints, and its methods then move the flows in `done`."""

    def __init__(self, dispatcher: Dispatcher, now: Now) -> None:
        self.dispatcher, self.plant, self.now = dispatcher, dispatcher.plant, now
        self.done = dispatcher(now)

    def hold_import(self, site: str | None, limit_kw: float) -> None:
        """Bring one site's import, or that of all, down to a limit, as far as its adjustable devices can.

        Flexible vehicles then put off what they can.
        """
        sites = [site] if site else self.plant.metered_sites

        def excess_kw() -> float:
            return sum(self.done.site_kw[each] for each in sites) - limit_kw

        devices = tuple(name for name in self.plant.adjustable_kw if site_of(name) in sites)
        for _ in range(MOVES_WITH_FMUS if self.dispatcher.has_driven_units else 1):
            if devices and excess_kw() > ROUNDING_KW:
                self._move(Claim(devices, UP, excess_kw(), self.now.hours))
        for name in self.now.fleets:
            if site_of(name) in sites and excess_kw() > ROUNDING_KW:
                self._follow({name: self.done.flows[name]["power_kw"] - excess_kw()})

    def serve(self, duties: Mapping[str, Duty]) -> dict[str, Response]:
        """Deliver what each reserve calls for, and then see whether the rest of what was sold is there."""
        sold = {name: duty for name, duty in duties.items() if duty.sold_kw > 0}
        activated_kw = {name: self._activate(duty) for name, duty in sold.items()}
        claims = {
            (name, direction): _remaining(duty, direction, activated_kw[name])
            for name, duty in sold.items()
            for direction in duty.directions
        }
        shares = self._headroom().share_out(list(claims.values())) if claims else []

        missing_kw = {name: _undelivered_kw(duty, activated_kw[name]) for name, duty in sold.items()}
        for ((name, _), claim), share in zip(claims.items(), shares, strict=True):
            missing_kw[name] = max(missing_kw[name], claim.kw - sum(share.values()))
        responses = dict.fromkeys(duties, Response(0.0, 0.0))
        for name, kw in missing_kw.items():
            responses[name] = Response(activated_kw[name], min(kw, sold[name].sold_kw) if kw > ROUNDING_KW else 0.0)
        return responses

    def _activate(self, duty: Duty) -> float:
        """Move from the call that the setpoints answer to the true one. Returns what is delivered in all."""
        answered_kw = self._answered_kw(duty)
        further_kw = duty.called_kw - answered_kw
        if abs(further_kw) < ROUNDING_KW / 10:
            return duty.called_kw
        before_kw = self._power_kw(duty)
        self._move(Claim(duty.devices, UP if further_kw > 0 else DOWN, abs(further_kw), self.now.hours))
        return answered_kw + before_kw - self._power_kw(duty)

    def _answered_kw(self, duty: Duty) -> float:
        """What the controller included in its setpoints, less what the devices did not follow of that."""
        direction = UP if duty.included_kw > 0 else DOWN
        units, setpoints = self.dispatcher.units, self.now.setpoints
        unfollowed_kw = direction * sum(units[name].point - setpoints.get(name, 0.0) for name in duty.devices)
        included_kw = min(abs(duty.included_kw), duty.sold_kw)
        return direction * max(included_kw - max(unfollowed_kw, 0.0), 0.0)

    def _power_kw(self, duty: Duty) -> float:
        return sum(self.done.flows[name]["power_kw"] for name in duty.devices)

    def _headroom(self) -> Headroom:
        return Headroom(self.dispatcher, self.now, self.done)

    def _move(self, claim: Claim) -> None:
        headroom = self._headroom()
        (shares,) = headroom.share_out([claim])
        if moved := headroom.moved(shares, claim.direction):
            self._follow(moved)

    def _follow(self, moved: Mapping[str, float]) -> None:
        """A setpoint that is moved for a contract's sake does not count as one that could not be followed."""
        self.now = replace(self.now, setpoints={**self.now.setpoints, **moved})
        self.done = replace(self.dispatcher(self.now), adjusted=self.done.adjusted)


def _remaining(duty: Duty, direction: int, activated_kw: float) -> Claim:
    """What must still be free one way, beside what is being delivered."""
    kw = duty.sold_kw - direction * activated_kw
    return Claim(duty.devices, direction, max(kw, 0.0), duty.hold_hours)


def _undelivered_kw(duty: Duty, activated_kw: float) -> float:
    if not duty.called_kw:
        return 0.0
    direction = UP if duty.called_kw > 0 else DOWN
    return max(direction * (duty.called_kw - activated_kw), 0.0)
