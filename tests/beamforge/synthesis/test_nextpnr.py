import pytest

from beamforge.synthesis import nextpnr, placer_watch
from beamforge.synthesis.router_log import RouterLog
from beamforge.synthesis.yosys import Resources

REPORT = '{"utilization": {"TRELLIS_COMB": {"used": 7}}, "fmax": {"clk": {"achieved": 200}}}'
# Each RAM's path takes 1 ns in the RAM or 0.2 ns in its setup, and the flip-flops' path takes 5 ns in all.
SDF = r"""(DELAYFILE
  (CELL
    (CELLTYPE "top")
    (INSTANCE )
        (INTERCONNECT \$gbuf/CLKO ram/CLKA (900:900:900) (900:900:900))
        (INTERCONNECT \$gbuf/CLKO ram/CLKB (900:900:900) (900:900:900))
        (INTERCONNECT \$gbuf/CLKO ff\[0\]/CLK (800:800:800) (800:800:800))
        (INTERCONNECT ram/DOB0 lut/A (0:0:FROM_RAM) (0:0:0))
        (INTERCONNECT ff\[0\]/Q lut/B (0:0:4300) (0:0:4300))
        (INTERCONNECT pad/O lut/C (0:0:9000) (0:0:9000))
        (INTERCONNECT lut/F ff\[0\]/DI (0:0:0) (0:0:0))
        (INTERCONNECT ff\[0\]/Q ram/DIA0 (0:0:0) (0:0:TO_RAM))
  (CELL
    (CELLTYPE "DP16KD")
    (INSTANCE ram)
        (IOPATH CLKB DOB0 (0:0:1000) (0:0:1000))
      (SETUPHOLD (posedge DIA0) (posedge CLKA) (0:0:200) (0:0:999))
  (CELL
    (CELLTYPE "TRELLIS_COMB")
    (INSTANCE lut)
        (IOPATH A F (0:0:200) (0:0:200))
        (IOPATH B F (0:0:200) (0:0:200))
        (IOPATH C F (0:0:200) (0:0:200))
  (CELL
    (CELLTYPE "TRELLIS_FF")
    (INSTANCE ff\[0\])
        (IOPATH CLK Q (0:0:400) (0:0:400))
      (SETUPHOLD (posedge DI) (posedge CLK) (0:0:100) (0:0:999))
"""


def router_log(connections, still_open):
    rows = (
        f"Info: {1000 * row:10} | {83:8} {916:10} | {83:4} {916:5} | {count:9}|       1.39       1.39|\n"
        for row, count in enumerate(still_open, start=1)
    )
    return f"Info: iter=3 steplen=1\nInfo: Routing {connections} arcs.\n" + "".join(rows)


@pytest.fixture
def route(tmp_path, monkeypatch):
    """Runs a shell script in place of nextpnr."""

    def run(script="", **options):
        tool = tmp_path / "nextpnr"
        tool.write_text(f"#!/bin/sh\necho \"$*\" >> runs\n{script}\necho '{REPORT}' > nextpnr.json\n")
        tool.chmod(0o755)
        monkeypatch.setenv("BEAMFORGE_NEXTPNR_ECP5", str(tool))
        return nextpnr.place_and_route(
            tmp_path, Resources(1, 2, 3, 4), family="ecp5", options=(), clock_mhz=228, seed=0, **options
        )

    return run


def test_an_ecp5_is_routed_once_by_router1(route, tmp_path):
    assert route() == nextpnr.Placement(Resources(7, 2, 3, 4), 200)
    (run,) = (tmp_path / "runs").read_text().splitlines()
    assert "--router router1" in run


@pytest.mark.parametrize(
    ("from_ram", "to_ram", "period_ps", "logic_ps", "ends"),
    [
        (2000, 4000, 5000, 700, "ff[0]/CLK to ff[0]/DI"),
        (3000, 4000, 100 + 2500 + 3000 + 200 + 100, 2500 + 200 + 100, "ram/CLKB to ff[0]/DI"),
        (2000, 4400, 400 + 4400 + 500 - 100, 400 + 500, "ff[0]/CLK to ram/DIA0"),
    ],
    ids=["no RAM on the slowest path", "from a RAM", "to a RAM"],
)
def test_only_paths_at_a_block_ram_get_its_allowance(
    route, tmp_path, from_ram, to_ram, period_ps, logic_ps, ends
):
    (tmp_path / "given").write_text(SDF.replace("FROM_RAM", str(from_ram)).replace("TO_RAM", str(to_ram)))
    placed = route('while [ "$1" != --sdf ]; do shift; done; cp given "$2"', ram_delay_factor=2.5)
    assert placed.fmax_mhz == pytest.approx(1e6 / period_ps)
    assert (placed.slowest.period_ps, placed.slowest.logic_ps) == (period_ps, logic_ps)
    assert ends in (tmp_path / nextpnr.LOG).read_text()


def test_a_router_that_gains_no_ground_is_shown_and_then_stopped(route, tmp_path):
    (tmp_path / "given").write_text(router_log(5000, [4000, *[700, 900] * 100]))
    shown = []
    with pytest.raises(nextpnr.StuckError, match=r"does not converge.*other seeds"):
        route("cat given; exec sleep 600", progress=lambda *step: shown.append(step))
    assert shown[-1] == ("Routing", 4300, 5000)


@pytest.mark.parametrize(
    ("still_open", "is_stuck"),
    [
        ([], False),
        (range(90_000, 0, -100), False),
        ([50_000] * 90 + [40_000] * 90, False),
        ([3] * 200 + [0], False),
        ([3] * 200, True),
        (range(50_000, 49_800, -1), True),
    ],
    ids=["starting", "steady", "two plateaus", "done at last", "last few", "creeping"],
)
def test_only_a_long_standstill_counts_as_stuck(still_open, is_stuck):
    assert RouterLog.parse(router_log(100_000, still_open)).is_stuck == is_stuck


SPREADING = "Info: Running Static placer...\nInfo: iter=0 steplen=1\n"
LEGALISING = SPREADING + "Info: Strict legalising 63930 cells...\n"


def test_a_placer_that_hangs_is_shown_and_then_stopped(route, tmp_path, monkeypatch):
    monkeypatch.setattr(placer_watch, "_LEAST_SILENT_SECONDS", 0)
    (tmp_path / "given").write_text(LEGALISING)
    shown = []
    with pytest.raises(nextpnr.StuckError, match=r"placing does not converge.*logged nothing.*other seeds"):
        route("cat given; while :; do :; done", progress=shown.append)
    assert shown[-1] == "Placing: giving each cell a legal site"


@pytest.mark.parametrize(
    ("log", "cpu_seconds", "symptom"),
    [
        (LEGALISING, [500, 500 + 40 * 60], "logged nothing for 40 minutes"),
        (LEGALISING, [5, 500], None),
        (LEGALISING, [2000, 2000 + 40 * 60], None),
        (LEGALISING, [500 + look / 100 for look in range(5000)], None),
        (LEGALISING, [500] * 700, "done nothing for 12 minutes"),
        (LEGALISING, [None] * 700, None),
        ("Info: Packing carries...\n", [1, 9000], None),
        (SPREADING + "Info: iter=1 steplen=1\n" * 5000, [100], "still overlap"),
    ],
    ids=["hung", "small", "slow machine", "busy machine", "asleep", "unknown", "packing", "never spread"],
)
def test_a_healthy_placer_is_never_stopped(tmp_path, monkeypatch, log, cpu_seconds, symptom):
    watch = placer_watch.PlacerWatch(tmp_path)
    for seconds in cpu_seconds:
        monkeypatch.setattr(placer_watch, "cpu_seconds", lambda _, seconds=seconds: seconds)
        watch.look(log)
    assert symptom in watch.symptom if symptom else watch.symptom is None
