"""One YAML file as a tree of nodes, within limits. No tag is ever run."""

import re
from pathlib import Path

import yaml
from yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from twinwire.config.files import read_text
from twinwire.config.problems import ConfigError
from twinwire.tools.importing.model import Unusable

MOST_VALUES = 50_000
MOST_DEPTH = 64
NULL = "tag:yaml.org,2002:null"

# YAML refuses these even in a comment, which may be in any code page.
_NOT_TEXT = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


class _Composer(yaml.SafeLoader):
    """Measures each node as it would be with its aliases written out, without doing so."""

    def __init__(self, path: Path, text: str) -> None:
        super().__init__(text)
        self._path = path
        self._depth = 0
        self._measures: dict[Node, tuple[int, int]] = {}

    def compose_node(self, parent: Node | None, index: int) -> Node | None:
        self._depth += 1
        self._check(len(self._measures), self._depth)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if node and node not in self._measures:
            if node.end_mark is None:
                raise ConfigError(f"{self._path}: an alias stands inside its own anchor; remove it")
            inner = [self._measures[child] for child in _children(node)]
            size = 1 + sum(size for size, _ in inner)
            depth = 1 + max((depth for _, depth in inner), default=0)
            self._check(size, depth)
            self._measures[node] = size, depth
        return node

    def _check(self, size: int, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise too_deep(self._path)
        if size > MOST_VALUES:
            raise too_large(self._path)


def _children(node: Node) -> list[Node]:
    if isinstance(node, MappingNode):
        return [child for pair in node.value for child in pair]
    return list(node.value) if isinstance(node, SequenceNode) else []


def too_deep(path: Path) -> ConfigError:
    return ConfigError(f"{path}: nested more than {MOST_DEPTH} deep; is it the right file?")


def too_large(path: Path) -> ConfigError:
    return ConfigError(
        f"{path}: more than {MOST_VALUES:,} values with its aliases and includes written out; "
        "import the modbus part alone"
    )


def parse_file(path: Path, secret: bool = False) -> Node:
    """Raises Unusable for a file that cannot be read, and ConfigError for one past a limit."""
    try:
        text = _NOT_TEXT.sub("\ufffd", read_text(path))
    except ConfigError as error:
        raise Unusable(str(error)) from None
    try:
        return _Composer(path, text).get_single_node() or ScalarNode(NULL, "")
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        # The library's words may quote a piece of the file.
        why = "" if secret else f": {', '.join(filter(None, (error.context, error.problem)))}"
        hint = _hint("\n".join(text.split("\n")[max(line - 2, 0) : line]))
        raise Unusable(f"{path}:{line}: not valid YAML{why[:200]}{hint}") from None
    except (ValueError, OverflowError):
        raise Unusable(f"{path}: not valid YAML: an escape or a version is out of range") from None


def _hint(lines: str) -> str:
    if re.search("^```", lines, re.MULTILINE):
        return "; remove the lines of backticks, which came with the copy"
    if "\t" in lines:
        return "; indent with spaces, not tabs"
    if re.search("[\xa0\u3000\u200b]", lines):
        return "; this line or the one above has an invisible or wide space; retype it"
    return ""
