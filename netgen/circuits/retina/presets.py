"""Programs for the array. The paper prints no weights: all but hole filling's are our own."""

from netgen.circuits.retina.spec import symmetric
from netgen.model.circuit import Preset

_FILL = symmetric(3, 1)

PRESETS = {
    "travelling-wave": Preset(
        "A pulse crosses the fast layer, and the slow one ends it (weights of our own)",
        {"expect": "travelling-wave"},
    ),
    "fast": Preset(
        "The travelling wave on the fast core, whose time constant is 180 ns",
        {"core": "fast", "expect": "travelling-wave"},
    ),
    "spiral": Preset(
        "A broken front curls into a lasting spiral (weights of our own)",
        {"x1_init": "half-wake", "x2_init": "half-front", "expect": "spiral"},
    ),
    "erasure": Preset(
        "Spots spread, and the slow layer erases the whole field (weights of our own)",
        {
            "a11": symmetric(2, 0.5, 0.25),
            "a12": 2,
            "z1": 4,
            "x2_init": "spots",
            "expect": "erasure",
        },
    ),
    "edges": Preset(
        "A figure lights up, shrinks to its outline and fades (weights of our own)",
        {
            "a11": symmetric(-2, 0.5, 0.25),
            "a22": symmetric(0),
            "a12": 0,
            "a21": -6,
            "b1": 1.25,
            "b2": 6,
            "z1": 1,
            "z2": -1.5,
            "input1": "square",
            "input2": "input1",
            "x2_init": -1,
            "expect": "edges",
        },
    ),
    "hole-filling": Preset(
        "Each layer fills the closed holes of its own input",
        {
            "a11": _FILL,
            "a22": _FILL,
            "a12": 0,
            "a21": 0,
            "b1": 4,
            "b2": 4,
            "z1": -1,
            "z2": -1,
            "input1": "hole-and-bay",
            "input2": "input1",
            "x1_init": 1,
            "x2_init": 1,
            "boundary": -1,
            "tau_ratio": 1,
            "expect": "hole-filling",
        },
    ),
}
