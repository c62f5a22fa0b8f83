"""`beamforge complexity`."""

from beamforge.cli import options
from beamforge.cli.channel_input import read_and_tell
from beamforge.cli.output import print_result, with_files
from beamforge.model.design import Design


@options.design_flags
def complexity_command(
    design: Design,
    *,
    channels: options.Channels = "los",
    reading: options.Keywords,
    drops: options.Drops = None,
    active_users: options.ActiveUsers = None,
    calibration: options.Calibration = None,
    seed: options.Seed = 0,
    out: options.Out = options.DEFAULT_OUT,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Count each algorithm's real multiplications: the paper's Table I and Fig. 1."""
    from beamforge.analysis.speedup import complexity

    reading |= {"active_users": active_users, "calibration": calibration}
    loaded = read_and_tell(channels, design, as_json=as_json, drops=drops, seed=seed, **reading)
    result = complexity(design, loaded, out=out, force=force)
    print_result(result, with_files(result), as_json=as_json)
