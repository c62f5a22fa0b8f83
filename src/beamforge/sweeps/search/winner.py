"""The last checks of a confirmed design: Yosys and the cosimulation."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib

from beamforge.cosimulation import cosim
from beamforge.model.progress import Progress
from beamforge.sweeps.area.mapping import mapped_resources
from beamforge.sweeps.grid import used_word_lengths
from beamforge.sweeps.points import Attempt, Winner
from beamforge.synthesis.yosys import FIRST_CALL_NOTE

_BASELINE_BITS = 12


def check_winner(
    attempts: Sequence[Attempt],
    *,
    with_baseline: bool,
    jobs: int,
    progress: Progress,
    **options: Any,
) -> tuple[Winner, str | None, dict[str, str]]:
    """The last of `attempts`, what `cosim` with `options` found wrong, and the Verilog by file name."""
    last = attempts[-1]
    design = last.confirmed.design
    baseline = design.replace(**dict.fromkeys(used_word_lengths(design), _BASELINE_BITS))
    beside = f" and {_BASELINE_BITS} bits everywhere" if with_baseline else ""
    progress(f"Mapping the winner{beside} with Yosys ({FIRST_CALL_NOTE})")
    mapped = [design, baseline] if with_baseline else [design]
    own, *others = joblib.Parallel(min(jobs, len(mapped)))(map(joblib.delayed(mapped_resources), mapped))
    # Not in the output folder yet: if this step is refused or stopped, the earlier winner stays whole.
    with tempfile.TemporaryDirectory(prefix="beamforge-") as scratch:
        checked = cosim(design, scratch, dsps=0, progress=progress, **options)
        verilog = {file.name: file.read_text("utf-8") for file in Path(scratch).glob("*.v")}
    winner = Winner(
        **vars(last.confirmed),
        search_loss_db=last.searched.loss_db,
        attempts=len(attempts),
        luts=own.luts,
        flip_flops=own.flip_flops,
        brams=own.brams,
        baseline_luts=others[0].luts if others else None,
        cosimulated_vectors=checked.vectors,
        mismatches=checked.mismatches,
    )
    return winner, "; ".join(checked.problems) or None, verilog
