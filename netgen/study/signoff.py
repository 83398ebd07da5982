"""Runs a sign-off: its studies one after another, in one folder and with one journal."""

import functools
from contextlib import ExitStack, closing
from itertools import chain

from netgen.core import cache, keeping
from netgen.harness import folder
from netgen.harness.result import json_text
from netgen.study.definition.signoff import Signoff
from netgen.study.driver import Count, Driver, Options, Watcher, connect, workspace
from netgen.study.execution import store
from netgen.study.execution.journal import Journal
from netgen.study.execution.keys import identity
from netgen.study.results import signoff_report, signoff_summary
from netgen.study.results.result import SignoffResult
from netgen.study.results.signoff_summary import Part

_OUTPUTS = (*store.OUTPUTS, store.CHIPS)


def owner(signoff: Signoff) -> str:
    """What stays the same with other conditions, chips or limits."""
    return cache.key("signoff", identity(signoff.conditions))


def run_signoff(
    signoff: Signoff, options: Options, watcher: Watcher | None = None
) -> SignoffResult:
    """Runs what the output folder's journal lacks, and returns the whole result."""
    watcher, studies = watcher or Watcher(), signoff.studies
    with ExitStack() as stack:
        options = connect(options, stack)
        drivers = [Driver(study, options, watcher) for study in studies]
        output = stack.enter_context(workspace(options, watcher, chips=True))
        definition = cache.key(*(study.toml() for study in studies))
        output.claim(owner(signoff), definition, None, options.overwrite)
        digest = cache.key("signoff", *(driver.keys.digest for driver in drivers))
        if options.cache and options.report and output.is_finished(digest):
            stored, html, rows, yields, chips = (keeping.text_of(output.path / n) for n in _OUTPUTS)
            return SignoffResult(0, stored, rows, yields, lambda: html, chips)
        inputs = drivers[0].inputs(output.path)
        if signoff.chips:
            inputs[folder.SPEC] = drivers[-1].inputs(output.path)[folder.SPEC]
        output.begin(inputs)
        parts = []
        with closing(Journal(output.path / store.JOURNAL)) as journal:
            reused = sum(driver.reused(journal) for driver in drivers)
            count = Count(watcher, reused, sum(study.runs for study in studies))
            for study, driver in zip(studies, drivers, strict=True):
                driver.simulate(output, journal, count)
                table = driver.tabulate(output, journal)
                entries = [] if study.chips else [e for _, e in journal.read(iter(driver.keys))]
                parts.append(Part(table, driver.summarise(table), entries))
            journal.trim(chain.from_iterable(driver.keys for driver in drivers), count.total)
        grid, wells = parts[0], parts[1] if signoff.wells else None
        drawn = parts[-1] if signoff.chips else None
        content = signoff_summary.summarise(grid, wells, drawn)
        page = functools.cache(functools.partial(signoff_report.document, content, grid, drawn))
        yields, chips = (drawn.table.yields_csv(), drawn.table.csv()) if drawn else ("", "")
        rows = grid.table.csv()
        result = SignoffResult(count.fresh, json_text(content), rows, yields, page, chips)
        if options.output:
            html = result.to_html() if options.report else ""
            texts = (result.to_json(), html, rows, yields, chips)
            outputs = {name: text for name, text in zip(_OUTPUTS, texts, strict=True) if text}
            final = None if any(part.table.error_status for part in parts) else digest
            output.finish(final, inputs, outputs, {f for part in parts for f in part.table.folders})
        return result
