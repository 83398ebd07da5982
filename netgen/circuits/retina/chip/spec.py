"""The chip's parameters: its program, its pictures, and its pins."""

from collections.abc import Mapping
from os import PathLike
from typing import Self

import numpy as np
from pydantic import ModelWrapValidatorHandler, model_validator

from netgen.circuits.retina import maps
from netgen.circuits.retina.chip import scenes
from netgen.circuits.retina.chip.instructions import IMAGES, LOGIC, MOST_WEIGHT, Read
from netgen.circuits.retina.chip.presets import HOLES, JOBS, Job
from netgen.circuits.retina.chip.program import Program, assemble
from netgen.circuits.retina.chip.scenes import SCENES
from netgen.circuits.retina.cores import CORES
from netgen.circuits.retina.maps import Map
from netgen.circuits.retina.packing import Packed, parser, unpack
from netgen.circuits.retina.patterns import PATTERNS
from netgen.core import fields, files
from netgen.core.errors import InputError, unknown
from netgen.core.geometry import Shape
from netgen.core.spec import Spec
from netgen.core.traces import Array

MAX_BYTES = 2**20
Image = Map | Packed


def _program(value: object) -> str:
    """Text that has a line break or an equals sign is the program; other text names its file."""
    if not isinstance(value, str | PathLike):
        raise InputError("is neither a program's text nor the name of its file")
    if isinstance(value, str) and ("\n" in value or "=" in value or not value.strip()):
        text = value.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    else:
        text = files.read_text(files.locate(value), MAX_BYTES)
    if len(text) > MAX_BYTES:
        raise InputError(f"is longer than the limit of {MAX_BYTES:,} characters")
    return text.rstrip() + "\n"


def _image(value: object) -> Image:
    word = files.plain_key(value).replace("_", "-") if isinstance(value, str) else ""
    if word in SCENES:
        return word
    a_name = word.replace("-", "").isalpha() and len(word) < 50 and fields.names_a_file(value)
    if a_name and word not in PATTERNS and not files.locate(str(value)).exists():
        raise unknown("file or pattern", value, [*SCENES, *PATTERNS])
    return parser()(value)


def _is_scene(image: Map) -> bool:
    return isinstance(image, str) and image in SCENES


class RetinaChipSpec(Spec):
    """The two-layer array as a processor, which runs a stored program on pictures."""

    n: Shape = fields.shape(
        None,  # type: ignore[arg-type]
        "Rows x columns; unset, the size of the images. Pictures are scaled to it",
        max_cells=maps.MAX_CELLS,
    )
    program: str = fields.parameter(HOLES, "The program's text, or its file", parse=_program)
    image1: Image = fields.parameter("rings", "A picture, table or pattern, in ±1", parse=_image)
    image2: Image | None = fields.parameter(None, "A second image", parse=_image)
    image3: Image | None = fields.parameter(None, "A third", parse=_image)
    image4: Image | None = fields.parameter(None, "A fourth", parse=_image)
    job: str = fields.choice(
        "auto", "Job to check against SciPy; auto knows a preset's program", "auto", *JOBS, "none"
    )
    core: str = fields.choice("fast", "The cells' analog core", *CORES)
    io_rate: float = fields.quantity(
        "10 MHz", "Hz", "Samples a second at the input and output pins", ge=1e4, le=2.5e7
    )
    c_line: float = fields.quantity(
        "1 pF", "F", "Wiring of each column, and of the output line", ge=0, le=1e-10
    )
    c_load: float = fields.quantity("5 pF", "F", "Load on the output pin", ge=0, le=1e-8)

    # Not "after": a study runs such a check again on a finished spec, with some fields changed,
    # and by then the pictures have been scaled and `n` has been set.
    @model_validator(mode="wrap")
    @classmethod
    def _finish(cls, values: object, build: ModelWrapValidatorHandler[Self]) -> Self:
        return build(values)._fit_together()

    def _fit_together(self) -> Self:
        own = {name: image for name, image in self._given().items() if not _is_scene(image)}
        sized = any(not isinstance(image, float) for image in own.values())
        size = self.n or (maps.natural_shape(own) if sized else Shape(scenes.SIZE))
        shape = self.__dict__["n"] = Shape((size.rows, size.columns))
        for name, image in own.items():
            if isinstance(image, maps.Picture):
                self.__dict__[name] = image.fitted(shape)
            elif isinstance(image, tuple):
                maps.spread(name, image, shape)
        reads = {step.name: step for step in self._assembled().reads}
        if job := self._job():
            self._require_results(job, reads)
        return self

    def _require_results(self, job: Job, reads: Mapping[str, Read]) -> None:
        if not ({*job.results} <= {*reads} and {*job.images} <= {*self._given()}):
            raise InputError(
                f"job = {self.job} needs {' and '.join(job.images)}, and a program that "
                f"reads {', '.join(job.results)}; give them, or set job to none"
            )
        for name in job.results:
            if reads[name].source not in LOGIC:
                raise reads[name].line.error(
                    f"job = {self.job} needs black and white; threshold {reads[name].source}, "
                    "and read the logic memory"
                )

    def _given(self) -> dict[str, Map]:
        given = {name: getattr(self, name) for name in IMAGES if getattr(self, name) is not None}
        return {name: unpack(v) if isinstance(v, dict) else v for name, v in given.items()}

    def _assembled(self) -> Program:
        reach = min(CORES[self.core].weight_range, MOST_WEIGHT)
        return assemble(self.program, self.n.cells, reach, tuple(self._given()))

    def _job(self) -> Job | None:
        if self.job == "auto":
            return next((job for job in JOBS.values() if job.program == self.program), None)
        return JOBS.get(self.job)

    def _images(self) -> dict[str, Array]:
        """Those that are set, each spread over the array."""
        row, column = np.indices((self.n.rows, self.n.columns))
        return {
            name: SCENES[str(image)](row, column).round(6)
            if _is_scene(image)
            else maps.spread(name, getattr(self, name), self.n)
            for name, image in self._given().items()
        }
