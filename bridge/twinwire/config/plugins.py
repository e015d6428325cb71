"""Finds the drivers that installed plugins offer."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.metadata import entry_points

import pluggy

from twinwire.driver import Driver, Identity, Mismatched, Talk, hooks

log = logging.getLogger(__name__)


class Unloaded(Driver):
    """Stands in for a driver that could not be loaded, and keeps its devices offline."""

    title = "A driver that failed to load"
    addresses = range(256)
    reason: str

    def identify(self) -> Talk[Identity]:
        raise Mismatched(self.reason)


def unloaded(name: str, reason: str) -> type[Unloaded]:
    return type("Unloaded", (Unloaded,), {"name": name, "reason": reason})


@dataclass
class Registry:
    drivers: dict[str, type[Driver]] = field(default_factory=dict)
    broken: dict[str, type[Unloaded]] = field(default_factory=dict)
    """By entry point name."""

    @classmethod
    def of(cls, drivers: Iterable[type[Driver]]) -> "Registry":
        return cls({driver.name: driver for driver in drivers})

    @classmethod
    def installed(cls) -> "Registry":
        registry = cls()
        manager = pluggy.PluginManager(hooks.GROUP)
        manager.add_hookspecs(hooks)
        # twinwire's own first, so that no plugin can take a built-in driver's name.
        entries = entry_points(group=hooks.GROUP)
        for entry in sorted(entries, key=lambda e: not (e.dist and e.dist.name == "twinwire")):
            try:
                others = manager.get_plugins()
                manager.register(entry.load(), entry.value)
                offers = manager.subset_hook_caller("twinwire_drivers", others)()
                if not offers:
                    raise LookupError("it has no function twinwire_drivers marked with @hookimpl")
                registry._add(offers[0])
            except (Exception, SystemExit) as error:
                reason = f"the plugin {entry.name} ({entry.value}) failed to load: {error!r}"
                log.error("%s; reinstall or remove it", reason)
                log.debug("where it failed:", exc_info=True)
                registry.broken[entry.name] = unloaded(entry.name, reason)
        return registry

    def _add(self, drivers: Iterable[type[Driver]]) -> None:
        for driver in drivers:
            if not issubclass(driver, Driver):
                raise TypeError(f"{driver!r} is not a Driver")
            if self.drivers.setdefault(driver.name, driver) is not driver:
                raise ValueError(f"another plugin already has a driver named {driver.name}")
