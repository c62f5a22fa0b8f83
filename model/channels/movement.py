"""`Movement` under its former name, until its callers take it from the scenario."""

from beamforge.model import scenario


class Movement(scenario.Movement):
    @staticmethod
    def checked(speed_kmh: float | None, delay_us: float | None) -> scenario.Movement | None:
        return scenario.Scenario(speed_kmh=speed_kmh, delay_us=delay_us).movement
