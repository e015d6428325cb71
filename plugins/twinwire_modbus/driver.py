from twinwire.driver import Driver, Instrument, Option, options


def _write_function(given: object) -> int | None:
    function = options.integer(0, 255)(given)
    if function not in (0x06, 0x10):
        raise ValueError(f"{function} is neither 6 (one register) nor 16 (10H, several)")
    return function


class Modbus(Driver):
    name = "modbus"
    title = "Any Modbus device"
    addresses = range(1, 256)  # Modbus reserves 248 to 255, but devices come set to them.

    max_read = Option(options.integer(1, 125), 125, "The most registers in one read.")
    max_gap = Option(
        options.integer(0, 123),
        0,
        "The most unwanted registers in a row that are read to save a request. "
        "Some devices act on such a read, or leave those registers out and shift the rest.",
    )
    write_function = Option(
        _write_function,
        None,
        "6 or 16, for a device that takes only one of them. "
        "By default 6 writes one register and 16 several.",
    )

    def configure(self) -> None:
        self.read_limit, self.hole_limit = self.max_read, self.max_gap
        self.store_function = self.write_function

    def simulate(self) -> Instrument:
        from twinwire_modbus.simulator import Declared

        return Declared(self.address, list(self.points.values()), self.max_read)
