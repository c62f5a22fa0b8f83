"""A development board: what its file says, and what follows from its Amaranth platform."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from amaranth.build import Platform, ResourceError

from beamforge.constraints import ecp5, ice40
from beamforge.constraints.device import Device, PllSetting
from beamforge.model.design import Design
from beamforge.model.errors import InputError

Leds = Callable[[Any], tuple[Any, Any]]

# Clocks are shown to two decimals, and what is shown must select the same clock when it is typed back.
_SHOWN_MHZ = 0.005
# A clock and a small design that any device of the family should manage.
_DEFAULTS = {
    "ecp5": (100, Design(antennas=64, users=8, beams=16, lanes=2)),
    "ice40": (30, Design(antennas=16, users=2, beams=8, lanes=1)),
}


class Ports(NamedTuple):
    """Requested from `platform`. `pins` has those of rx, tx, passed and failed that the board has."""

    platform: Any
    oscillator: Any
    pins: dict[str, Any]
    straps: dict[str, Any]


@dataclass(frozen=True, init=False)
class Board:
    """A board with an ECP5 or an iCE40UP5K, for `synth`, `run` and `sweep`.

    The device's resources, limits and package follow from the platform.

    Args:
        name: The bitstream goes to a folder of this name.
        platform: A platform class from amaranth-boards or your own, or a function that makes a platform. It
            needs a default clock. Its `uart` resource and its LEDs are used if it has them.
        loader_name: The board's name in `openFPGALoader --list-boards`. Only programming needs it.
        clock_mhz: The default clock. Default: 100 on an ECP5, 30 on an iCE40.
        preset: The default design, for a command that is given no other. Default: a small one.
        leds: The numbers of the `led` resources for passed and for failed, or a function that requests two
            ports from a platform. Default: green and red, or else the first two LEDs.
        straps: Amaranth resources for pins that other chips on the board must not find low. An output is
            driven high, and an input is left to the pull-up in its attributes.
        device: In place of what follows from the platform.

    Raises:
        InputError: The platform has another FPGA, or no clock that its PLL can use.

    Example:
        >>> from amaranth_boards.orangecrab_r0_2 import OrangeCrabR0_2_85FPlatform
        >>> board = beamforge.Board(name="orangecrab", platform=OrangeCrabR0_2_85FPlatform)
        >>> board.device.luts, board.has_uart
        (83640, False)
    """

    name: str
    platform: Callable[[], Any]
    loader_name: str | None
    clock_mhz: float
    preset: Design
    leds: Leds
    straps: tuple[Any, ...]
    device: Device

    def __init__(
        self,
        *,
        name: str,
        platform: Callable[[], Any],
        loader_name: str | None = None,
        clock_mhz: float | None = None,
        preset: Design | None = None,
        leds: tuple[int, int] | Leds | None = None,
        straps: Sequence[Any] = (),
        device: Device | None = None,
    ) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z0-9][\w.+-]{0,63}", name, re.ASCII)):
            raise InputError(f"name = {name!r}: names a folder, so use letters, digits and -; try 'my-board'")
        if not (callable(platform) and isinstance(made := platform(), Platform)):
            raise InputError(f"platform = {platform!r}: give an Amaranth platform's class, with no ()")
        if isinstance(leds, tuple | list) and len(leds) == 2:
            leds = numbered_leds(passed=leds[0], failed=leds[1])
        for key, value, kind, wanted in (
            ("loader_name", loader_name, str, "a name from openFPGALoader --list-boards"),
            ("clock_mhz", clock_mhz, Real, "a number"),
            ("preset", preset, Design, "a beamforge.Design"),
            ("leds", leds, Callable, "the numbers of two `led` resources, such as (0, 1)"),
        ):
            if not (value is None or isinstance(value, kind)):  # type: ignore[arg-type]
                raise InputError(f"{key} = {value!r}: must be {wanted}")
        device = device or _device_of(made)
        usual_mhz, usual_design = _DEFAULTS[device.family]
        vars(self).update(
            name=name,
            platform=platform,
            loader_name=loader_name,
            clock_mhz=usual_mhz if clock_mhz is None else clock_mhz,
            preset=usual_design if preset is None else preset,
            leds=leds or _usual_leds,
            straps=tuple(straps),
            device=device,
        )
        try:
            self._check_oscillator(made)
            self.pll_setting()
            self.ports()
        except (ResourceError, NameError) as error:
            raise InputError(
                f"{name}: {error}; check `leds`, `straps` and the platform's resources"
            ) from None

    @property
    def has_uart(self) -> bool:
        return ("uart", 0) in self.platform().resources

    @property
    def notes(self) -> tuple[str, ...]:
        """What the board lacks, and what follows from that."""
        _, oscillator, pins, _ = self.ports()
        lacks = {
            "no uart resource, so board-test cannot talk to it": "tx" not in pins,
            "no LED that we can use, so none shows the self-test's verdict": "passed" not in pins,
            "one LED, which is lit while the self-test passes": "passed" in pins and "failed" not in pins,
            "no crystal, so its clock and baud rate are only as exact as the chip's own oscillator": (
                oscillator is None
            ),
        }
        return tuple(f"{self.name} has {lack}" for lack, applies in lacks.items() if applies)

    def ports(self) -> Ports:
        """On a new platform, since each can be built only once."""
        platform, pins = self.platform(), dict[str, Any]()
        if self.has_uart:
            uart = platform.request("uart", 0, dir="-")
            pins |= {"rx": uart.rx, "tx": uart.tx}
        pins |= {
            role: led
            for role, led in zip(("passed", "failed"), self.leds(platform), strict=True)
            if led is not None
        }
        platform.add_resources(self.straps)
        is_internal = platform.default_clk == ice40.INTERNAL_OSCILLATOR
        oscillator = None if is_internal else platform.request(platform.default_clk, dir="-")
        straps = {strap.name: platform.request(strap.name, strap.number, dir="-") for strap in self.straps}
        return Ports(platform, oscillator, pins, straps)

    def pll_setting(self, clock_mhz: float | None = None) -> PllSetting:
        """The fastest legal setting that is not above `clock_mhz`, or the board's own clock."""
        settings, clock_mhz = self._pll_settings(), self.clock_mhz if clock_mhz is None else clock_mhz
        lowest, highest = min(setting.output_mhz for setting in settings), self.device.max_clock_mhz
        if not lowest - _SHOWN_MHZ <= clock_mhz <= highest:
            usable = _DEFAULTS[self.device.family][0] if clock_mhz is self.clock_mhz else self.clock_mhz
            raise InputError(
                f"clock_mhz = {clock_mhz:g}: must be from {round(lowest, 2):g} to {highest:g} on "
                f"{self.name}, for the sake of its PLL, multipliers and block RAM; try {usable:g}"
            )
        allowed = (setting for setting in settings if setting.output_mhz <= clock_mhz + _SHOWN_MHZ)
        return max(allowed, key=lambda setting: round(setting.output_mhz, 6))

    def clock_below(self, fmax_mhz: float) -> float | None:
        """The fastest legal clock that a design with this limit meets, if there is one."""
        limit = min(fmax_mhz, self.device.max_clock_mhz)
        return max((s.output_mhz for s in self._pll_settings() if s.output_mhz <= limit), default=None)

    def _pll_settings(self) -> list[PllSetting]:
        return list(self.device.pll_settings(self.platform().default_clk_frequency / 1e6))

    def _check_oscillator(self, platform: Any) -> None:
        remedy = (
            "give the platform a resource with Clock(...) of 10 MHz or more, and name it in `default_clk`"
        )
        clock = platform.resources.get((platform.default_clk, 0))
        if platform.default_clk != ice40.INTERNAL_OSCILLATOR and not (clock and clock.clock):
            raise InputError(f"{self.name}: default_clk = {platform.default_clk!r} is no clock pin; {remedy}")
        if not self._pll_settings():
            mhz = platform.default_clk_frequency / 1e6
            raise InputError(
                f"{self.name}: the PLL is not sure to lock to its {mhz:g} MHz oscillator; {remedy}"
            )


def numbered_leds(*, passed: int, failed: int) -> Leds:
    return lambda platform: (
        platform.request("led", passed, dir="-"),
        platform.request("led", failed, dir="-"),
    )


def _usual_leds(platform: Any) -> tuple[Any, Any]:
    """None stands for one that is missing."""
    if ("rgb_led", 0) in platform.resources:
        led = platform.request("rgb_led", 0, dir="-")
        return led.g, led.r
    found = [("led_g", 0), ("led_r", 0)]
    if not all(key in platform.resources for key in found):
        found = sorted(key for key in platform.resources if key[0] == "led")
    leds = []
    for key in found[:2]:
        with suppress(ResourceError):  # it shares its pin with the UART
            leds.append(platform.request(*key, dir="-")[0])
    passed, failed, *_ = *leds, None, None
    return passed, failed


def _device_of(platform: Any) -> Device:
    part, toolchain = getattr(platform, "device", None), getattr(platform, "toolchain", None)
    if part != ice40.PART and part not in ecp5.PARTS:
        raise InputError(
            f"{type(platform).__name__} has the FPGA {part}, and bitstreams are built only for the ECP5 "
            f"and the {ice40.PART}; `beamforge generate` writes the Verilog for any other"
        )
    if toolchain not in ("Trellis", "IceStorm"):
        raise InputError(f"toolchain = {toolchain!r}: we build with nextpnr; leave the platform's default")
    return ice40.UP5K if part == ice40.PART else ecp5.device(part, platform.package, str(platform.speed))
