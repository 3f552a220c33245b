from itertools import combinations

import numpy as np
import pytest

from cosim.report.style import COLOURS

# Machado, Oliveira and Fernandes's matrices for linear RGB, at full severity.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
WHITE_SCALED_XYZ = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
CHARTS = [
    "pv wind load shiftable_load electric_vehicles parked_vehicles battery generator electrolyser compressor "
    "fuel_cell fuel_cell_chp electric_boiler",
    "electrolyser fuel_cell fuel_cell_chp hydrogen_tank hydrogen_load hydrogen_vehicles hydrogen_purchase "
    "hydrogen_sale pipeline",
    "fuel_cell_chp electric_boiler heat_load heat_store heat_vent",
]


def cielab(colour, vision):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = WHITE_SCALED_XYZ @ (VISION[vision] @ linear).clip(0, 1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
def test_devices_that_share_a_chart_can_be_told_apart(vision):
    seen = {kind: cielab(colour, vision) for kind, colour in COLOURS.items()}
    pairs = [pair for chart in CHARTS for pair in combinations(chart.split(), 2)]
    assert not [(one, other) for one, other in pairs if np.linalg.norm(seen[one] - seen[other]) < 15]
