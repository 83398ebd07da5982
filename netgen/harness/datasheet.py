"""What `check` gives: one page, JSON and JUnit XML."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from netgen.core import files, keeping
from netgen.core.errors import one_line
from netgen.core.figures import Listing
from netgen.harness import folder
from netgen.harness.checks import ERROR, FAIL, NOT_RUN, PASS, REPORTED, Outcome
from netgen.harness.result import FORMAT, json_text, versions
from netgen.report import page


def claim(output: Path) -> None:
    """Makes `output` ready for a datasheet. An earlier one stays until this one is whole."""
    earlier = output / folder.RESULT
    if not (earlier.is_file() and '"benches":' in files.read_text(earlier)):
        folder.refuse_foreign(output, (folder.RESULT, folder.REPORT))
    folder.create(output)


@dataclass(frozen=True, repr=False)
class Datasheet:
    """What `check` returns: an `Outcome` for each bench on each process."""

    outcomes: Sequence[Outcome]
    _conditions: str
    warnings: Sequence[str] = ()

    @property
    def passed(self) -> bool | None:
        """Whether no bench failed or erred. None if no limit was binding."""
        statuses = {outcome.status for outcome in self.outcomes}
        return False if statuses & {FAIL, ERROR} else True if PASS in statuses else None

    @property
    def _exit_status(self) -> int:
        return max(outcome._exit_status for outcome in self.outcomes)

    @property
    def _tally(self) -> str:
        counts = Counter(outcome.status for outcome in self.outcomes)
        return ", ".join(f"{count} {status}" for status, count in counts.items())

    def to_json(self) -> str:
        """The content of result.json."""
        benches = [
            {
                **{key: getattr(o, key) for key in ("circuit", "bench", "process", "status")},
                "reason": o.reason,
                "constants": {name: constant.value for name, constant in o._constants.items()},
                "metrics": {metric.name: metric.as_json() for metric in o.metrics},
                "warnings": list(o.warnings),
            }
            for o in self.outcomes
        ]
        content = {"format": FORMAT, "passed": self.passed, "versions": versions()}
        return json_text({**content, "conditions": self._conditions, "benches": benches})

    def to_junit(self) -> str:
        """A test case for each bench on each process. One that is only reported is skipped."""
        counts = Counter(outcome.status for outcome in self.outcomes)
        root = ElementTree.Element("testsuites")
        suite = ElementTree.SubElement(root, "testsuite", name="netgen check")
        suite.attrib |= {
            "tests": str(len(self.outcomes)),
            "failures": str(counts[FAIL]),
            "errors": str(counts[ERROR]),
            "skipped": str(counts[REPORTED] + counts[NOT_RUN]),
        }
        tags = {FAIL: "failure", ERROR: "error", REPORTED: "skipped", NOT_RUN: "skipped"}
        for o in self.outcomes:
            case = ElementTree.SubElement(suite, "testcase", classname=one_line(o.circuit))
            case.attrib |= {"name": one_line(f"{o.bench}[{o.process}]"), "time": f"{o.seconds:.3f}"}
            lines = {m: one_line(f"{m.name} = {m.value_text} {m.limit_text}") for m in o.metrics}
            if o.status in tags:
                missed = "; ".join(text for m, text in lines.items() if m.passed is False)
                message = one_line(o.reason or missed or o.status)
                ElementTree.SubElement(case, tags[o.status], message=message)
            ElementTree.SubElement(case, "system-out").text = "\n".join(lines.values())
        ElementTree.indent(root)
        return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"

    def _sections(self, figures: int) -> Iterator[page.Section]:
        """Equations stand under the first bench that used them."""
        seen: list[Listing] = []
        for o in self.outcomes:
            pictures = [f for f in o._figures if not isinstance(f, Listing)][:figures]
            equations = [f for f in o._figures if isinstance(f, Listing) and f.formulas][:1]
            yield page.Section(
                heading=f"{o.circuit} · {o.bench} · {Path(o.process).name}",
                status=o.status,
                text=o.description,
                metrics=o.metrics,
                figures=[*pictures, *(each for each in equations if each not in seen)],
                constants=o._constants,
                warnings=[*filter(None, [o.reason]), *o.warnings],
                animate=False,
                place=(f"{o.circuit} · {o.bench}", o.process),
                folded="Other measurements, and constants" * (o.status == PASS),
            )
            seen += equations

    def _page(self, figures: int) -> page.Page:
        names = list(dict.fromkeys(o.circuit for o in self.outcomes))
        subject = ", ".join(names) if len(names) <= 4 else f"{len(names)} circuits"
        subtitle, sections = f"{self._conditions}; {self._tally}", list(self._sections(figures))
        return page.Page(f"{subject}: datasheet", subtitle, self.passed, sections, versions())

    def to_html(self) -> str:
        """The datasheet as one page."""
        return page.document(self._page(figures=2))

    def _repr_html_(self) -> str:
        return page.fragment(self._page(figures=0))

    def _save(self, output: Path, report: bool) -> list[str]:
        """Returns a warning for each edited file that it set aside."""
        paths = output / folder.RESULT, output / folder.REPORT
        texts = {paths[0]: self.to_json()} | ({paths[1]: self.to_html()} if report else {})
        with keeping.uninterrupted():
            warnings = [keeping.set_aside(path) for path in keeping.unlisted(output, paths)]
            if not report:
                paths[1].unlink(missing_ok=True)
            for path, text in texts.items():
                files.write_text(path, text)
            keeping.list_files(output, texts)
        return warnings

    def __repr__(self) -> str:
        return f"<Datasheet {self._tally}>"
