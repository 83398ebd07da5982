"""A picture in TOML's types, so that a study can hold it before its points' sizes are known."""

import base64
import zlib
from collections.abc import Callable, Mapping
from pathlib import PurePath

import numpy as np

from netgen.circuits.retina import maps
from netgen.circuits.retina.maps import Picture
from netgen.core import images
from netgen.core.errors import InputError

Packed = dict[str, str]
_PIXEL = np.dtype("<f4")


def pack(name: str, picture: Picture) -> Packed:
    """`name` comes first, since a study's labels show only the beginning."""
    pixels = zlib.compress(picture.values.astype(_PIXEL).tobytes(), 1)
    rows, columns = picture.values.shape
    return {"file": name, "size": f"{rows}x{columns}", "pixels": base64.b64encode(pixels).decode()}


def unpack(packed: Mapping[str, object]) -> Picture:
    damaged = InputError("is not a picture as netgen stores one; give the name of its file")
    try:
        rows, columns = map(int, str(packed["size"]).split("x"))
        pixels = base64.b64decode(str(packed["pixels"]))
        data = zlib.decompressobj().decompress(pixels, images.MAX_PIXELS * _PIXEL.itemsize)
        values = np.frombuffer(data, _PIXEL).reshape(rows, columns)
    except (KeyError, ValueError, OverflowError, zlib.error):
        raise damaged from None
    if not (values.size and (np.abs(values) <= 1).all()):
        raise damaged
    return Picture(values)


def parser(limit: float = 1, alias: str | None = None) -> Callable[[object], maps.Map | Packed]:
    """As `maps.parser`, but a picture comes out packed, and may go in so."""
    parse_map = maps.parser(limit, alias)

    def parse(value: object) -> maps.Map | Packed:
        if isinstance(value, Mapping):
            return pack(str(value.get("file", "")), unpack(value))
        found = parse_map(value)
        return pack(PurePath(str(value)).name, found) if isinstance(found, Picture) else found

    return parse
