"""A network's equations, as pandapower assembles them.

Switches, tap changers and three-winding transformers are already resolved there into nodes and branches, which is
why the fast engine starts from these matrices and not from the network's tables.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.data.base import Array

Phasors = NDArray[np.complex128]
RATED = ("line", "trafo", "trafo3w")
LOSSY = (*RATED, "impedance")
UNRATED_KA, UNRATED_MVA = 1000, 9900
"""Converted cases mark a missing rating by a huge one."""


class Circuit:
    def __init__(self, net: Any, site_buses: Sequence[int], load_scale: float) -> None:
        """From a net that has just been solved, with its sites idle and its loads at `load_scale`."""
        model, self._lookups = net._ppc["internal"], net._pd2ppc_lookups
        self.admittance = sparse.csc_matrix(model["Ybus"], dtype=complex)
        self.admittance.sort_indices()
        self.start: Phasors = model["V"].copy()
        self.slack, self.pv, self.pq = (model[kind].astype(np.int32) for kind in ("ref", "pv", "pq"))
        self.per_kva = 1e-3 / model["baseMVA"]
        self.buses: list[int] = sorted(net.res_bus.vm_pu.dropna().index.tolist())
        """Those that are supplied."""
        self.bus_nodes, self.site_nodes = self._lookups["bus"][self.buses], self._lookups["bus"][list(site_buses)]
        loads = net.load[net.load.in_service & net.load.bus.isin(self.buses)]
        self._loads = np.zeros(len(self.start), dtype=complex)
        kva = 1e3 * (loads.p_mw + 1j * loads.q_mvar) * loads.stated_scaling
        np.add.at(self._loads, self._lookups["bus"][loads.bus.to_numpy(int)], kva.to_numpy(complex) * self.per_kva)
        self._others = model["Sbus"] + load_scale * self._loads
        self._read_branches(net, model)
        self._jacobian = _Jacobian(self.admittance.tocoo(), np.concatenate([self.pv, self.pq]), self.pq)

    def _read_branches(self, net: Any, model: Any) -> None:
        live = model["branch_is"]
        position, count = np.cumsum(live) - 1, int(live.sum())
        currents = sparse.vstack([model["Yf"], model["Yt"]], format="csr")
        nodes = model["branch"][:, :2].real.astype(int).T.ravel()
        base_ka = model["baseMVA"] / np.sqrt(3) / model["bus"][nodes, 9].real
        lossy = np.zeros(len(live), dtype=bool)
        ends: dict[tuple[str, int], list[tuple[int, float]]] = {}
        for table in LOSSY:
            first, last = self._lookups["branch"].get(table, (0, 0))
            lossy[first:last] = True
            for offset, side, ratings in _ratings_ka(net, table):
                for at, (index, ka) in enumerate(ratings.items(), first + offset):
                    if live[at] and 0 < ka < np.inf:
                        ends.setdefault((table, index), []).append((position[at] + side * count, ka))
        self.branches = sorted(ends)
        """The table and index of each that is in service and has a rating."""
        rows = np.array([row for branch in self.branches for row, _ in ends[branch]], dtype=int)
        rated_ka = np.array([ka for branch in self.branches for _, ka in ends[branch]])
        self.first_ends = np.cumsum([0, *(len(ends[branch]) for branch in self.branches)])[:-1]
        self.ends = sparse.csr_matrix(currents[rows].multiply((100 * base_ka[rows] / rated_ka)[:, None]))
        """Turns voltages into the current at each end of those branches, in percent of its rating."""
        taken = np.flatnonzero(np.tile(lossy[live], 2))
        gather = sparse.csr_matrix((np.ones(len(taken)), (nodes[taken], taken)), (len(self.start), 2 * count))
        self._into_branches = gather @ currents

    def injections(self, site_kva: Phasors, load_scale: float) -> Phasors:
        power: Phasors = self._others - load_scale * self._loads
        np.subtract.at(power, self.site_nodes, site_kva * self.per_kva)
        return power

    def loading_percent(self, voltage: Phasors) -> Array:
        return np.maximum.reduceat(np.abs(self.ends @ voltage), self.first_ends) if self.branches else np.empty(0)

    def losses_kw(self, voltage: Phasors) -> float:
        return float(np.vdot(self._into_branches @ voltage, voltage).real / self.per_kva)

    def sensitivities(self, voltage: Phasors) -> Phasors:
        """How each node's voltage moves with a kW more at each site, and then with a kvar more."""
        change = self._jacobian.solve(voltage, self.admittance @ voltage, self.site_nodes)
        return np.asarray(-self.per_kva * change)


def _ratings_ka(net: Any, table: str) -> Iterator[tuple[int, int, Any]]:
    """For each rated end: its branches' offset in the table's block, its side (0 is `from`), and the ratings."""
    rows = net[table]

    def winding(mva: Any, side: str) -> Any:
        return mva.where(mva < UNRATED_MVA) / np.sqrt(3) / rows[f"vn_{side}_kv"]

    if table == "line":
        ka = rows.max_i_ka.where(rows.max_i_ka < UNRATED_KA) * rows.df * rows.parallel
        yield from ((0, side, ka) for side in (0, 1))
    elif table == "trafo":
        for side, name in enumerate(("hv", "lv")):
            yield 0, side, winding(rows.sn_mva, name) * rows.df * rows.parallel
    elif table == "trafo3w":
        for block, name in enumerate(("hv", "mv", "lv")):
            yield block * len(rows), min(block, 1), winding(rows[f"sn_{name}_mva"], name)


class _Jacobian:
    """The power flow's derivatives by angle and relative magnitude. Its pattern is worked out once, for speed."""

    def __init__(self, admittance: Any, angles: NDArray[np.int32], magnitudes: NDArray[np.int32]) -> None:
        size = admittance.shape[0]
        self._admittance, self._unknowns = admittance, len(angles) + len(magnitudes)
        # The last place stands for what is held fixed.
        self._places = np.full((2, size), self._unknowns)
        self._places[0, angles] = np.arange(len(angles))
        self._places[1, magnitudes] = len(angles) + np.arange(len(magnitudes))
        start, end = (np.concatenate([nodes, np.arange(size)]) for nodes in (admittance.row, admittance.col))
        rows, columns = self._places[[0, 0, 1, 1]][:, start].ravel(), self._places[[0, 1, 0, 1]][:, end].ravel()
        self._used = np.maximum(rows, columns) < self._unknowns
        cells, self._cell = np.unique((columns * self._unknowns + rows)[self._used], return_inverse=True)
        self._rows = (cells % self._unknowns).astype(np.int32)
        self._starts = np.searchsorted(cells // self._unknowns, np.arange(self._unknowns + 1)).astype(np.int32)

    def solve(self, voltage: Phasors, current: Phasors, nodes: NDArray[np.int64]) -> Phasors:
        """The voltages' change for a unit of active, and then of reactive, power fed in at each of `nodes`."""
        admittance = self._admittance
        mutual = voltage[admittance.row] * np.conj(admittance.data * voltage[admittance.col])
        own = voltage * np.conj(current)
        by_angle, by_size = 1j * np.concatenate([-mutual, own]), np.concatenate([mutual, own])
        entries = np.concatenate([by_angle.real, by_size.real, by_angle.imag, by_size.imag])[self._used]
        matrix = sparse.csc_matrix((np.bincount(self._cell, entries), self._rows, self._starts), (self._unknowns,) * 2)
        change = np.zeros((self._unknowns + 1, 2 * len(nodes)))
        change[self._places[:, nodes].ravel(), np.arange(2 * len(nodes))] = 1
        change[:-1], change[-1] = splu(matrix).solve(change[:-1]), 0
        return np.asarray(voltage[:, None] * (1j * change[self._places[0]] + change[self._places[1]]))
