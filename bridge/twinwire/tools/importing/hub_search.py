"""Finds the hubs in a whole configuration, a package, or an included file."""

from collections.abc import Iterator
from contextlib import contextmanager

from yaml.nodes import MappingNode, SequenceNode

from twinwire.driver import quote
from twinwire.tools.importing.model import Kind, Unusable
from twinwire.tools.importing.source import Item

_OLD_PLATFORMS = ("sensor", "binary_sensor", "switch", "climate", "cover")


@contextmanager
def or_left_out(item: Item, subject: str) -> Iterator[None]:
    try:
        yield
    except Unusable as error:
        item.note(Kind.LEFT_OUT, subject, str(error))


def find_hubs(top: Item) -> list[Item]:
    top = top.resolved()
    if top.is_list:
        return top.items()
    entries = top.entries() if isinstance(top.node, MappingNode) else {}
    if "type" in entries and "port" in entries:
        return [top]
    hubs = _of_package(entries)
    if "homeassistant" in entries:
        with or_left_out(entries["homeassistant"], "packages"):
            packages = entries["homeassistant"].entries().get("packages")
            for name, package in packages.entries().items() if packages else ():
                with or_left_out(package, f"package {quote(name)}"):
                    hubs += _of_package(package.entries())
    elif "modbus" not in entries:  # A file of named packages.
        for name, package in entries.items():
            if isinstance(package.node, MappingNode):
                with or_left_out(package, f"package {quote(name)}"):
                    hubs += _of_package(package.entries())
    return hubs


def _of_package(entries: dict[str, Item]) -> list[Item]:
    hubs = []
    for key, item in entries.items():
        domain = key.partition(" ")[0]
        with or_left_out(item, quote(key)):
            if key == "modbus":
                hubs += item.items()
            elif domain == "modbus":
                raise Unusable("Home Assistant reads only the key modbus; move these hubs there")
            elif domain in _OLD_PLATFORMS and _has_old_entities(item):
                raise Unusable("platform: modbus is an old form; move the entities under their hub")
    return hubs


def _has_old_entities(item: Item) -> bool:
    nodes = item.node.value if isinstance(item.node, SequenceNode) else [item.node]
    pairs = (pair for node in nodes if isinstance(node, MappingNode) for pair in node.value)
    return any((key.value, value.value) == ("platform", "modbus") for key, value in pairs)
