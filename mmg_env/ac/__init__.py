"""Voltages, loading and losses of any plan, by AC power flow. docs/network.md is the manual."""

from mmg_env.errors import require_extra

require_extra("grid", "the AC network", "power_grid_model")

from mmg_env.ac.flow import Flow, power_flow  # noqa: E402
from mmg_env.ac.network import AcNetwork  # noqa: E402
from mmg_env.ac.network_file import load_network  # noqa: E402
from mmg_env.ac.sizing import default_network  # noqa: E402
from mmg_env.ac.wrapper import VoltageWrapper  # noqa: E402

__all__ = ["AcNetwork", "Flow", "VoltageWrapper", "default_network", "load_network", "power_flow"]
