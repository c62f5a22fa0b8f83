"""Designs and results of a sweep in words, for the terminal and the report alike."""

from collections.abc import Sequence

from beamforge.model.design import Design, stored_fields
from beamforge.model.link.trial import Link
from beamforge.model.scenario import Scenario
from beamforge.sweeps.grid import used_word_lengths
from beamforge.sweeps.measurement.losses import Losses
from beamforge.sweeps.points import Outcome, SweepPoint, Winner, closest

FINER_GROUPS = "more --matrices (with a lower --group-subcarriers, if you give that)"


def describe_target(target_ber: float) -> str:
    return f"{100 * target_ber:g} % BER"


def describe_simulation(link: Link, scenario: Scenario) -> str:
    csi = scenario.csi if scenario.estimates is None else "given"
    quality = "" if scenario.estimate_snr_db is None else f" ({scenario.estimate_snr_db:g} dB)"
    return f"{link.slots} symbol vectors per drop, seed {link.seed}, {csi}{quality} CSI"


def describe_bits(design: Design) -> str:
    return f"{'/'.join(str(getattr(design, name)) for name in used_word_lengths(design))} bits"


def describe_design(design: Design) -> str:
    support = design.structure + f", {design.beams} beams" * design.has_transform
    if "rows" in stored_fields(design):
        support += f" in {design.rows} rows"
    if design.matrices > 1:
        support += f", {design.matrices} matrices"
    words = "/".join(name.removesuffix("_bits") for name in used_word_lengths(design))
    rounding = f", {design.rounding} rounding" if "rounding" in stored_fields(design) else ""
    return f"{support}, {describe_bits(design)} ({words}){rounding}, back-off {design.backoff_db:g} dB"


def describe_point(point: SweepPoint) -> str:
    quality = f"BER {100 * point.lowest_ber:.3g} % at best"
    if point.loss_db is not None:
        quality = f"{point.loss_db:.3f} dB"
    return f"{describe_design(point.design)}: {quality}, about {point.estimated_luts} LUTs"


def verdict(
    outcome: Outcome, best: Winner | None, failure: str | None, budget_db: float | None, target_ber: float
) -> str:
    if outcome.shortfall and outcome.closest:
        reason = outcome.shortfall[0].upper() + outcome.shortfall[1:]
        return f"{reason}. The closest design is {describe_point(outcome.closest)}."
    if best is None:
        return f"The smallest design near the least loss is {describe_point(closest(outcome.points))}."
    if failure:
        return f"The Verilog of {describe_design(best.design)} fails its cosimulation: {failure}"
    use, area = f"Use {describe_design(best.design)}.", f"{best.luts} LUTs and {best.brams} block RAMs"
    if best.baseline_luts is None:
        return (
            f"{use} At {describe_target(target_ber)} it is {best.loss_db:.3f} dB behind WF, of the "
            f"{budget_db:g} allowed, and takes {area} at {best.design.lanes} lanes."
        )
    saving = 100 * (1 - best.luts / best.baseline_luts)
    return (
        f"{use} At {describe_target(target_ber)} it loses {best.loss_db:.3f} dB of the {budget_db:g} allowed "
        f"and takes {area}, {abs(saving):.0f} % {'fewer' if saving >= 0 else 'more'} LUTs "
        "than 12 bits everywhere."
    )


def never_reached(designs: Sequence[Design], losses: Losses) -> str:
    """Why there is no loss, if the reference of each of `designs` misses the target at every SNR."""
    reference, lowest_ber = (
        losses.reference(designs[-1]).algorithm.name,
        min(map(losses.lowest_reference_ber, designs)),
    )
    is_shared = all(map(losses.shares_matrices, designs))
    remedies = f"{FINER_GROUPS}, " if is_shared else ""
    remedies += "" if reference == "wf" else "more beams, another structure, "
    remedies += "a better channel estimate, " if losses.scenario.is_estimated else ""
    remedies += "fewer users or symbol_bits, or a higher --target-ber"
    return (
        f"floating-point {reference} never reaches {describe_target(losses.target)} on these channels "
        f"({100 * lowest_ber:.3g} % at best), so no loss can be measured; try {remedies}"
    )


def describe_loss(point: SweepPoint) -> str:
    low, high = point.loss_db_interval
    if point.loss_db is None:
        return "not reached"
    return f"{point.loss_db:.3f}" + ("" if low is None or high is None else f" ({low:.3f} to {high:.3f})")


def describe_confirmation(point: SweepPoint) -> str | None:
    loss = "not reached" if point.confirmed_loss_db is None else f"{point.confirmed_loss_db:.3f}"
    return point.confirmation and f"{point.confirmation} ({loss})"
