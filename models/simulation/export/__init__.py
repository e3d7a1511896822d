"""Write a scenario into its model's input file, for plain EPANET to replay.

The model's own text is edited, so its comments, labels and units survive and it needs no newer
EPANET than it did before. (The toolkit's own writer adds keywords that WNTR and EPANET 2.2
refuse.) Lines that no longer apply become comments, and new ones go in sections at the end.
"""

from dataclasses import replace

from standpipe.models.simulation.export.demands import write_demands
from standpipe.models.simulation.export.links import write_links
from standpipe.models.simulation.export.writer import Writer, clock_time, duration, number
from standpipe.models.simulation.scenario import Quality, Scenario
from standpipe.networks.errors import InputError
from standpipe.networks.network import Network, NodeKind


def export_inp(network: Network, scenario: Scenario) -> str:
    """The file's time zero is the scenario's start.

    A scenario of one instant keeps the model's own duration.
    """
    if scenario.tankers:
        raise InputError("a tanker cannot be written into an EPANET file")
    if scenario.end_s <= scenario.start_s:
        scenario = replace(scenario, end_s=scenario.start_s + network.times.duration_s)
    out = Writer(network, scenario)
    _write_times(out)
    _write_options(out)
    _write_storage(out)
    _write_roughness(out)
    write_demands(out)
    write_links(out)
    if scenario.quality:
        _write_quality(out, scenario.quality)
    return out.model.text()


def _write_times(out: Writer) -> None:
    scenario, times = out.scenario, out.network.times
    out.set("TIMES", "DURATION", duration(out.duration_s))
    out.set("TIMES", "RULE TIMESTEP", duration(max(times.rule_step_s, 1)))
    out.set("TIMES", "REPORT START", duration(0))
    out.set("TIMES", "START CLOCKTIME", clock_time(times.start_clock_s + scenario.start_s))
    out.set("TIMES", "HYDRAULIC TIMESTEP", duration(scenario.step_s or times.hydraulic_step_s))
    out.set("TIMES", "REPORT TIMESTEP", duration(scenario.report_s or times.report_step_s))


def _write_options(out: Writer) -> None:
    if out.scenario.pumps:  # starting several at once can take more than the usual 40
        out.set("OPTIONS", "TRIALS", str(max(out.network.options.trials, 200)))
        out.set("OPTIONS", "UNBALANCED", "CONTINUE 10")
    if accuracy := out.scenario.accuracy:
        out.set("OPTIONS", "ACCURACY", number(accuracy))
    if demand := out.scenario.pressure_demand:
        unit = out.network.units.pressure_m
        out.set("OPTIONS", "DEMAND MODEL", "PDA")
        out.set("OPTIONS", "MINIMUM PRESSURE", number(demand.zero_m / unit))
        out.set("OPTIONS", "REQUIRED PRESSURE", number(demand.full_m / unit))
        out.set("OPTIONS", "PRESSURE EXPONENT", number(demand.exponent))


def _write_storage(out: Writer) -> None:
    network, scenario = out.network, out.scenario
    unit = network.units.length_m
    levels_m = scenario.state.tank_level_m.tolist() if scenario.state else []
    level_m = dict(zip(network.tank_nodes.tolist(), levels_m, strict=False))
    for at, _, words in out.model.rows("RESERVOIRS", "TANKS"):
        node = out.node(words[0])
        if node in scenario.source_head_m:
            out.model.replace(at, [words[0], number(scenario.source_head_m[node] / unit)])
        elif node in level_m:
            # At a limit, its own digits are used: a rounded level just outside it is refused.
            low, level, high = words[3], number(level_m[node] / unit), words[4]
            words[2] = min(high, max(low, level, key=float), key=float)
            out.model.replace(at, words)


def _write_roughness(out: Writer) -> None:
    network, roughness = out.network, out.scenario.roughness
    if roughness is None:
        return
    units = network.units
    for at, _, words in out.model.rows("PIPES"):
        link = out.link(words[0]) if len(words) >= 3 else None
        if link is not None and roughness[link] != network.roughness[link]:
            size = (
                network.length_m[link] / units.length_m,
                network.diameter_m[link] / units.diameter_m,
            )
            words += map(number, size[len(words) - 3 :])
            words[5:6] = [number(roughness[link] / units.roughness(network.options.headloss))]
            out.model.replace(at, words)


def _write_quality(out: Writer, quality: Quality) -> None:
    for at, _, _ in out.model.rows("QUALITY", "SOURCES", "REACTIONS"):
        out.model.remove(at)
    out.set("TIMES", "QUALITY TIMESTEP", duration(quality.step_s))
    if quality.kind == "age":
        out.set("OPTIONS", "QUALITY", "AGE")
        out.set("OPTIONS", "TOLERANCE", "0.01")
        return
    out.set("OPTIONS", "QUALITY", "Chlorine mg/L")
    out.set("OPTIONS", "TOLERANCE", "0.001")
    out.model.add("REACTIONS", "GLOBAL BULK", number(-quality.decay_per_day))
    for node, dose_mgl in quality.dose_mgl.items():
        if out.network.node_kind[node] == NodeKind.RESERVOIR:
            out.model.add("QUALITY", out.node_id(node), number(dose_mgl))
        else:
            out.model.add("SOURCES", out.node_id(node), "SETPOINT", number(dose_mgl))
