"""A battery."""

from typing import Any

from cosim.devices.battery import Battery
from cosim.optimise.blocks.base import Terms, add_level, build
from cosim.optimise.frame import Frame


@build.register
def _battery(device: Battery, block: Any, name: str, frame: Frame) -> Terms:
    block.charge = charge = frame.variable(0, device.charge_kw)
    block.discharge = discharge = frame.variable(0, device.discharge_kw)
    block.charging = charging = frame.switch(commitment=True)
    block.most_in = frame.each(lambda t: charge[t] <= device.charge_kw * charging[t])
    block.most_out = frame.each(lambda t: discharge[t] <= device.discharge_kw * (1 - charging[t]))
    rise = add_level(device, block, name, frame)
    block.balance = frame.each(
        lambda t: rise(t) == charge[t] * device.charge_efficiency - discharge[t] / device.discharge_efficiency
    )
    frame.cost(device.wear_per_kwh * frame.total(lambda t: charge[t] + discharge[t]))
    frame.setpoint(name, lambda t: charge[t] - discharge[t])
    return Terms(power=frame.outputs[name])
