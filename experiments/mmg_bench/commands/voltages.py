"""The command that checks one day's plan on an AC network."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmg_bench.commands import options
from mmg_bench.commands.output import for_table, plan_figures, print_json, working


def voltage(
    day_file: options.DayFile,
    policy: Annotated[str, Option(help=options.POLICY_HELP)] = "centralized",
    network: options.NetworkFile = None,
    nodes: options.Nodes = None,
    feeder_drop: options.FeederDrop = None,
    power_factor: options.PowerFactor = None,
    min_voltage: options.MinVoltage = None,
    max_voltage: options.MaxVoltage = None,
    out: Annotated[Path | None, Option(help="A folder for the plot, all voltages and the network's file.")] = None,
    time_limit: options.TimeLimit = None,
    task: options.DayTask = None,
    control: options.Control = None,
    allocator: options.Allocator = None,
    observation: options.Observation = None,
    wear_price: options.WearPrice = None,
    wear_per_kwh: options.WearPerKwh = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Check a controller's plan by AC power flow. --policy ac-feasible plans within the voltage limits."""
    with working():
        from mmg_bench.commands.network_options import NetworkOptions
        from mmg_bench.execution.folders import claim_folder, write_folder
        from mmg_bench.policies.resolving import env_keywords
        from mmg_bench.reports import voltage as report
        from mmg_bench.scoring.one_day import run_on_day
        from mmg_env import Day, get_task
        from mmg_env.ac import power_flow
        from mmg_env.tasks.task import with_wear_price

        if out:
            claim_folder(out, report.FILES, overwrite)
        day = with_wear_price(Day.load(day_file), wear_price, wear_per_kwh)
        network_options = NetworkOptions(network, nodes, feeder_drop, power_factor, min_voltage, max_voltage)
        ac_network = network_options.network_for(get_task(task).template if task else day)
        keywords = env_keywords(control, allocator, observation)
        knows, solution = run_on_day(day, policy, task, keywords, ac_network, time_limit=time_limit)
        flow = power_flow(ac_network, day, solution.power_kw)
        figures = plan_figures(day, policy, knows, solution, time_limit)
        if out:
            files = report.folder_files(figures, flow)
            if network and (out / "network.json").resolve() == network.resolve():
                del files["network.json"]  # the user's own, which may hold more than was read
            write_folder(out, files, overwrite)
    if as_json:
        print_json(report.summary(figures, flow))
    else:
        report.print_flow(for_table(figures, day), flow)
        print(f"\nThe plot is {out / report.FILES[0]}" if out else "\nFor a plot, add --out DIR.")
