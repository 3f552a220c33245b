"""The flows in the hydrogen pipelines in the present step."""

from collections.abc import Mapping

from cosim.control.rules.description import NEGLIGIBLE, Description


class Pipework:
    """Sends hydrogen from the sites that have too much to those that lack it, by the shortest ways with room.

    Args:
        plant: Gives the links.
        step: The present one, counted from the outlook's start.
        net: By site, the kg/h that it consumes less those that it makes.

    Attributes:
        flows: The kg/h by link.
        net: What they leave of each site's.
    """

    def __init__(self, plant: Description, step: int, net: Mapping[str, float]) -> None:
        self.net = dict(net)
        self.flows = {link.key: 0.0 for link in plant.links}
        self._ways: dict[str, list[tuple[str, str, int, float]]] = {site: [] for site in net}
        for link in plant.links:
            self._ways[link.site].append((link.to, link.key, 1, link.forward.item(step)))
            self._ways[link.to].append((link.site, link.key, -1, link.backward.item(step)))
        self.route()

    def unmatched(self, sign: int) -> float:
        """All that is still lacking (`sign` 1) or left over (-1)."""
        return sum([max(sign * net, 0.0) for net in self.net.values()])

    def route(self) -> None:
        """Send all that can still be sent. Call it again after changing `net`."""
        for sender in self.net:
            while self.net[sender] < -NEGLIGIBLE / 100 and self._send_from(sender):
                pass

    def _send_from(self, sender: str) -> bool:
        """Send what one way can carry to the nearest site that lacks hydrogen. Returns whether there was one."""
        reached: list[tuple[str, float, list[tuple[str, int]]]] = [(sender, -self.net[sender], [])]
        seen = {sender}
        for site, amount, path in reached:
            if self.net[site] > NEGLIGIBLE / 100:
                sent = min(amount, self.net[site])
                self.net[sender] += sent
                self.net[site] -= sent
                for key, direction in path:
                    self.flows[key] += direction * sent
                return True
            for neighbour, key, direction, capacity in self._ways[site]:
                room = capacity - direction * self.flows[key]
                if neighbour not in seen and room > NEGLIGIBLE / 100:
                    seen.add(neighbour)
                    reached.append((neighbour, min(amount, room), [*path, (key, direction)]))
        return False
