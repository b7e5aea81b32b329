"""A driver for an imaginary barometer, which answers `ID?` with `BARO-1` and `P?` with `1013.2`."""

from drivers import Driver, Readings, SerialSettings, TextLink


class BarometerSettings(SerialSettings):
    """Its keys in the rig file, beside address, timeout_s, baud, parity and stop_bits."""

    correction_hpa: float = 0.0


class Barometer(Driver):
    Settings = BarometerSettings

    def prepare(self) -> None:
        self.check_ports({"pressure": "pressure"})
        self._link = TextLink(self.connector, self.settings, ("ID?", "BARO-.*"), ending="\r")

    def open(self) -> str:
        return self._link.ask("ID?", reply="BARO-.*")[0]

    def read(self) -> Readings:
        hectopascals = float(self._link.ask("P?", reply=r"\d+\.\d")[0])
        return self.one_row([100 * (hectopascals + self.settings.correction_hpa)])

    def close(self) -> None:
        self._link.close()
