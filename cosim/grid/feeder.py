"""A pandapower network with the sites attached."""

from collections.abc import Mapping
from pathlib import Path

from cosim.errors import InputError


class Feeder:
    def __init__(self, network: str, buses: Mapping[str, int]) -> None:
        import pandapower
        import pandapower.networks

        self._pandapower = pandapower
        try:
            if network.endswith(".json"):
                self.net = pandapower.from_json_string(Path(network).read_text("utf-8"), convert=True)
            else:
                self.net = getattr(pandapower.networks, network)()
            self._own_loads = self.net.load.index
        except Exception as error:  # pandapower's loaders raise many kinds
            raise InputError(
                f"grid.network: cannot load '{network}' ({error}); name a pandapower network or a .json file"
            ) from None
        self._scaling = self.net.load.scaling.copy()
        for site, bus in buses.items():
            if bus not in self.net.bus.index[self.net.bus.in_service]:
                raise InputError(f"sites.{site}.bus: '{network}' has no bus {bus} in service; use pandapower's index")
        self._sites = {site: pandapower.create_load(self.net, bus, p_mw=0) for site, bus in buses.items()}

    def solve(self, site_kw: Mapping[str, float], load_scale: float) -> dict[str, float]:
        """The AC power flow, with sites at unity power factor. Each starts afresh, so a diverged one leaves no mark."""
        net = self.net
        net.load.loc[self._own_loads, "scaling"] = self._scaling * load_scale
        net.load.loc[[self._sites[site] for site in site_kw], "p_mw"] = [kw / 1e3 for kw in site_kw.values()]
        try:
            self._pandapower.runpp(net, numba=False)
        except self._pandapower.LoadflowNotConverged:
            unknown = [*(f"{bus}.voltage_pu" for bus in net.bus.index), "losses_kw"]
            return {**dict.fromkeys(unknown, float("nan")), "diverged": 1}
        losses = sum(net[table].pl_mw.sum() for table in ("res_line", "res_trafo", "res_trafo3w", "res_impedance"))
        voltages = {f"{bus}.voltage_pu": float(pu) for bus, pu in net.res_bus.vm_pu.items()}
        return {**voltages, "losses_kw": 1e3 * float(losses), "diverged": 0}
