"""YAML as Home Assistant reads it: merge keys, includes and secrets.

A file is opened only when a value in it is asked for, so the rest of a configuration may be absent.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from os.path import realpath
from pathlib import Path

from yaml.constructor import SafeConstructor
from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from twinwire.driver import quote
from twinwire.tools.importing.model import Kind, Note, Unusable, UnusableSecret
from twinwire.tools.importing.parsing import MOST_VALUES, NULL, parse_file, too_large

_SECRETS = "secrets.yaml"
_STANDARD = "tag:yaml.org,2002:"
_FOLDER_LISTS = ("!include_dir_list", "!include_dir_merge_list")
_FOLDER_MAPS = ("!include_dir_named", "!include_dir_merge_named")
_LONGEST_NUMBER = 40


@dataclass
class Source:
    """What all the items of one import share."""

    path: Path
    notes: list[Note] = field(default_factory=list)
    _parsed: dict[str, Node | str] = field(default_factory=dict)
    _visited: int = 0
    _shared: dict[tuple[Kind, str], int] = field(default_factory=dict)

    def top(self) -> "Item":
        return Item(self, (self.path,), self.parse(self.path))

    def parse(self, path: Path) -> Node:
        real = realpath(path)
        if real not in self._parsed:
            try:
                self._parsed[real] = parse_file(path, secret=path.name == _SECRETS)
            except Unusable as error:
                self._parsed[real] = str(error)
        node = self._parsed[real]
        if isinstance(node, str):
            raise Unusable(node)
        return node

    def add(self, note: Note, shared: bool) -> None:
        """Of shared notes with one reason the first is kept, and counts the others."""
        index = len(self.notes)
        if shared:
            index = self._shared.setdefault((note.kind, note.reason), index)
        if index == len(self.notes):
            self.notes.append(note)
        else:
            self.notes[index] = replace(self.notes[index], more=self.notes[index].more + 1)

    def visit(self, count: int) -> None:
        self._visited += count
        if self._visited > MOST_VALUES:
            raise too_large(self.path)


@dataclass(frozen=True)
class Item:
    source: Source
    files: tuple[Path, ...]
    """Its own file is the last; the others include it."""
    node: Node
    secret: str | None = None
    """The name of the secret that it came from, whose value no message may show."""

    def note(self, kind: Kind, subject: str, reason: str, shared: bool = False) -> Note:
        line = self.node.start_mark.line + 1 if self.node.start_mark else 1
        note = Note(kind, str(self.files[-1]), line, subject, reason)
        self.source.add(note, shared)
        return note

    @property
    def is_null(self) -> bool:
        return self.node.tag == NULL

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, SequenceNode) or self.node.tag in _FOLDER_LISTS

    def resolved(self) -> "Item":
        tag, name = self.node.tag, self.node.value
        if tag.startswith(_STANDARD) and "python" not in tag:
            return self
        if isinstance(name, str) and name.isprintable():
            if tag in (*_FOLDER_LISTS, *_FOLDER_MAPS):
                return self
            if tag == "!include":
                return self._open(self.files[-1].parent / name).resolved()
            if tag == "!secret" and self.files[-1].name != _SECRETS:
                return self._secret(name)
        if tag == "!env_var":
            raise Unusable("!env_var needs Home Assistant's environment; write the value instead")
        raise Unusable(f"the tag {quote(tag)} cannot be followed; write the value instead")

    def items(self) -> list["Item"]:
        """As in Home Assistant, a single value counts as a list of one."""
        item = self.resolved()
        if item.node.tag == "!include_dir_list":
            found = [file for file in item._folder() if not file.is_null]
        elif item.node.tag == "!include_dir_merge_list":
            found = [each for file in item._folder(SequenceNode) for each in file.items()]
        elif item.is_list:
            found = [replace(item, node=node) for node in item.node.value]
        else:
            found = [] if item.is_null else [item]
        self.source.visit(len(found))
        return found

    def entries(self) -> dict[str, "Item"]:
        item = self.resolved()
        if item.node.tag == "!include_dir_named":
            return {file.files[-1].stem: file for file in item._folder()}
        if item.node.tag == "!include_dir_merge_named":
            return {k: v for file in item._folder(MappingNode) for k, v in file.entries().items()}
        if item.is_null:
            return {}
        if not isinstance(item.node, MappingNode):
            raise Unusable("lines of the form key: value are needed here; check the indentation")
        return item._pairs()

    def _pairs(self) -> dict[str, "Item"]:
        self.source.visit(len(self.node.value))
        merged: dict[str, Item] = {}
        own: dict[str, Item] = {}
        for key, node in self.node.value:
            value = replace(self, node=node)
            if key.tag == f"{_STANDARD}merge":
                for other in reversed(value.items()):
                    merged |= other.entries()
                continue
            name = key.value.strip().casefold() if isinstance(key, ScalarNode) else "?"
            if name in own:
                reason = "given again further down; as in Home Assistant, the last one counts"
                own[name].note(Kind.LEFT_OUT, f"key {quote(name)}", reason)
            own[name] = value
        return merged | own

    def text(self) -> str:
        """A single value as it is written."""
        node = self.resolved().node
        if not isinstance(node, ScalarNode) or node.tag.startswith("!"):
            raise Unusable("must be a single value")
        if node.tag == NULL:
            raise Unusable("has no value")
        if re.search("[\ufffd\ud800-\udfff]", node.value):
            raise Unusable("has text that is not UTF-8; save the file as UTF-8")
        return str(node.value)

    def scalar(self) -> str | int | Decimal:
        """By YAML 1.1, as in Home Assistant: 010 is eight, and yes is one."""
        text, node = self.text(), self.resolved().node
        assert isinstance(node, ScalarNode)
        if len(text) <= _LONGEST_NUMBER:
            try:
                match node.tag.removeprefix(_STANDARD):
                    case "int":
                        return int(SafeConstructor().construct_yaml_int(node))
                    case "bool":
                        return int(SafeConstructor().construct_yaml_bool(node))
                    case "float":
                        return Decimal(repr(SafeConstructor().construct_yaml_float(node)))
            except (ValueError, LookupError):
                pass  # Such as `!!int x`: whoever wants a number refuses the text.
        return text

    def _open(self, path: Path) -> "Item":
        self.source.visit(len(self.files))
        if path.name == _SECRETS:
            raise Unusable(f"{_SECRETS} is read only through !secret")
        if realpath(path) in map(realpath, self.files):
            raise Unusable(f"{path} includes itself")
        if not _is_file(path):
            raise Unusable(f"there is no file {path}; copy it along with the one that includes it")
        return Item(self.source, (*self.files, path), self.source.parse(path))

    def _folder(self, kind: type[Node] = Node) -> Iterator["Item"]:
        folder = self.files[-1].parent / self.node.value
        try:
            next(folder.iterdir(), None)
        except OSError as error:
            raise Unusable(f"{folder}: {error.strerror}; copy it along with the file") from None
        for path in sorted(folder.rglob("*.yaml")):
            hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
            if hidden or path.name == _SECRETS:
                continue
            try:
                file = self._open(path).resolved()
                if not isinstance(file.node, kind) and not file.is_null:
                    raise Unusable(f"{self.node.tag} skips a file of this shape")
            except Unusable as error:
                self.note(Kind.LEFT_OUT, f"file {quote(path.name)}", str(error))
            else:
                yield file

    def _secret(self, name: str) -> "Item":
        for folder in self._secret_folders():
            path = folder / _SECRETS
            top = self.source.parse(path) if _is_file(path) else None
            for key, node in reversed(top.value) if isinstance(top, MappingNode) else ():
                if key.value == name:
                    if not isinstance(node, ScalarNode) or not node.tag.startswith(_STANDARD):
                        raise UnusableSecret(f"the secret {quote(name)} is not a single value")
                    return Item(self.source, (path,), ScalarNode(node.tag, node.value), name)
        raise UnusableSecret(
            f"the secret {quote(name)} was not found; copy {_SECRETS} beside the file"
        )

    def _secret_folders(self) -> list[Path]:
        """From the file's own folder up to the top of the configuration."""
        given = Path(realpath(self.source.path.parent))
        tops = (up for up in (given, *given.parents) if _is_file(up / "configuration.yaml"))
        top, own = next(tops, given), Path(realpath(self.files[-1].parent))
        return [up for up in (own, *own.parents) if up.is_relative_to(top)] or [top]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # No permission for its folder, or too long a name.
        return False
