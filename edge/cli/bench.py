"""`bednode bench`."""

from typing import Annotated

import typer

from edge.cli.options import JsonOption, print_json
from edge.cli.reading import OptionalConfig, offline_settings, tell

MinutesOption = Annotated[float, typer.Option(min=1, max=1440, help="Simulated minutes to time.")]


def bench(minutes: MinutesOption = 10, config: OptionalConfig = None, as_json: JsonOption = False) -> None:
    """Time the whole node on this unit, and show memory and headroom. Exits with 1 if it is too slow."""
    from edge.diagnose import bench as timing

    settings = offline_settings(config)
    tell(f"Timing {minutes:g} simulated minutes of the bed, and its sampler and camera.")
    found = timing.bench(settings, minutes)
    if as_json:
        print_json(found)
    else:
        available_mb = found["available_memory_mb"]
        print(f"{'Stage':<22}ms for each second of signal at {found['rate_hz']:g} Hz")
        for stage, cost_ms in found["stage_ms_per_s"].items():
            print(f"{stage:<22}{cost_ms:6.2f}")
        print(f"\n{'Part of the node':<22}ms for each second")
        for part, cost_ms in found["part_ms_per_s"].items():
            print(f"{part:<22}{'not timed' if cost_ms is None else format(cost_ms, '6.2f')}")
        share = f"{found['core_pct']:.2f}% of one core"
        print(f"\nNode      {found['node_core_pct']:.1f}% of one core in all")
        if other_pct := found["ads1x15_node_core_pct"]:
            print(f"          {found['node_core_pct'] / other_pct:.2f} of an ADS1115 node's {other_pct:.1f}%")
        print(f"Speed     {found['times_real_time']:.0f} times real time, {share}, for the pipeline")
        print(f"Blocks    99.9% within {found['block_p999_ms']} ms, the slowest {found['block_max_ms']} ms")
        spare = "" if available_mb is None else f", with {available_mb} MB still available"
        print(f"Memory    {found['peak_memory_mb']:.0f} MB at its peak{spare}")
        print(
            f"Headroom  {found['headroom']} times; the limits are {timing.MOST_CORE_PCT}% of a core and "
            f"{timing.SLOWEST_BLOCK_MS} ms a block,\n          {timing.MOST_SAMPLER_PCT}% for the sampler "
            f"and {timing.MOST_CAMERA_PCT}% for the camera"
        )
        print(
            "This unit is fast enough."
            if found["ok"]
            else "Too slow. Run `bednode doctor` to check power and heat."
        )
    raise typer.Exit(0 if found["ok"] else 1)
