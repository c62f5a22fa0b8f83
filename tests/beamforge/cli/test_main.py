from beamforge.analysis import speedup


def test_running_out_of_memory_is_an_error_with_a_remedy(cli, monkeypatch):
    monkeypatch.setattr(speedup, "complexity", lambda *arguments, **options: bytearray(1 << 60))
    outcome = cli("complexity", "--antennas", 8, "--users", 2, "--beams", 4, "--drops", 1, "--json")
    assert outcome.status == 1
    assert outcome.json["error"].startswith("out of memory; try a smaller design")
