"""Compiled Jinja templates, in memory and on disk: compiling one takes longer than rendering it."""

import marshal
import sys
from pathlib import Path
from types import CodeType

import jinja2
from jinja2.bccache import Bucket

from netgen.core import cache


class Bytecode(jinja2.BytecodeCache):
    """For the environments that the file `owner` sets up, whose options shape the compiled code."""

    def __init__(self, owner: str) -> None:
        options = Path(owner).read_text(encoding="utf-8")
        self._compiler = cache.key(options, jinja2.__version__, sys.version)
        self._code: dict[str, CodeType] = {}

    def _name(self, bucket: Bucket) -> str:
        return f"templates/{cache.key(self._compiler, bucket.key, bucket.checksum)}"

    def load_bytecode(self, bucket: Bucket) -> None:
        name = self._name(bucket)
        if name not in self._code and (stored := cache.read(name)):
            self._code[name] = marshal.loads(stored)
        bucket.code = self._code.get(name)

    def dump_bytecode(self, bucket: Bucket) -> None:
        assert bucket.code is not None
        self._code[self._name(bucket)] = bucket.code
        cache.write(self._name(bucket), marshal.dumps(bucket.code))
