"""One night. A failure of one source or product is recorded, and the others go on."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from ..errors import FileError, InputError
from ..formats.catalog import Skipped
from ..pipeline.announcing import Lines, announce
from ..pipeline.chains import outlook_for
from ..pipeline.config import Config, ProductConfig
from ..pipeline.execution import execute
from ..pipeline.overwrite import Action, DayDecision, Reason, describe_losses
from ..pipeline.planning import Planner
from ..pipeline.report import RunReport
from ..pipeline.sanity_checks import check_inputs
from ..store.index import DayIndex, IndexEntry
from ..windows.calendar import day_text, listed
from .schedule import days_to_fetch, decide_night
from .status import now, write_status

log = logging.getLogger(__name__)
_ARRIVAL_SECONDS = 3600  # an unsound file newer than this is taken to be still on its way
_MIXED_SETTINGS_WARNING = (
    "The store mixes settings: {} have other settings than the configuration. Use run to make "
    "them again, which needs their inputs."
)


class Night:
    """One run of the nightly job: it fetches, updates every product, and writes the status."""

    def __init__(self, config: Config, today: int, dry_run: bool = False) -> None:
        self._config, self._today, self._dry_run = config, today, dry_run
        self._recent = today - config.nightly.look_back_days
        self._indexes = {n: DayIndex(each.product.store) for n, each in config.products.items()}
        self._newest: dict[str, int] = {}  # by source
        self._skipped: Skipped = []
        self._products: dict[str, dict[str, Any]] = {
            name: {"errors": [], "warnings": []} for name in config.products
        }
        self._sources: dict[str, dict[str, Any]] = {name: {"errors": []} for name in config.sources}
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def run(self) -> None:
        started = now()
        for name, source in self._config.sources.items():
            if source.fetch:
                with self._recorded(name, self._sources[name]):
                    self._fetch(name)
        for product in self._config.in_order():
            with self._recorded(product.name, self._products[product.name]):
                self._update(product)
            self._describe(product.name)
        self._judge_files()
        self._judge_sources()
        if not self._dry_run:
            write_status(
                self._config.status_file,
                self._today,
                started,
                self.errors,
                warnings=self.warnings,
                products=self._products,
                sources=self._sources,
            )
        log.info("Finished with %s.", f"{len(self.errors)} errors" if self.errors else "no errors")

    @contextmanager
    def _recorded(self, name: str, entry: dict[str, Any]) -> Iterator[None]:
        """Record an exception as a failure of one source or product, and let the night go on."""
        try:
            yield
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            self._fail(name, entry, str(error) if expected else repr(error), trace=not expected)

    @contextmanager
    def _warnings_noted(self, name: str) -> Iterator[None]:
        """Copy the warnings that are logged meanwhile into the product's status."""
        handler, logger = BufferingHandler(capacity=10**9), logging.getLogger("precipcorr")
        handler.addFilter(lambda record: record.levelno == logging.WARNING)
        logger.addHandler(handler)
        try:
            yield
        finally:
            logger.removeHandler(handler)
            texts = (record.getMessage() for record in handler.buffer)
            self._products[name]["warnings"] = found = list(dict.fromkeys(texts))
            self.warnings += [f"{name}: {text}" for text in found]

    def _fail(self, name: str, entry: dict[str, Any], message: str, trace: bool = False) -> None:
        entry["errors"].append(message)
        self.errors.append(f"{name}: {message}")
        log.error("%s: %s", name, message, exc_info=trace)

    def _warn(self, name: str, message: str) -> None:
        self._products[name]["warnings"].append(message)
        self.warnings.append(f"{name}: {message}")
        log.warning("%s: %s", name, message)

    def _fetch(self, name: str) -> None:
        from ..fetching.sources import fetch_source

        days: set[int] = set()
        for key, product in self._config.products.items():
            with suppress(InputError):  # it will be reported in the product's own turn
                stored = self._indexes[key].read()
                days |= days_to_fetch(self._config, name, product, stored, self._today)
        if self._dry_run:
            log.info("%s: would ask the server for %s.", name, listed(days) or "nothing")
            return
        fetched = fetch_source(self._config, name, days, recheck_from=self._recent)
        log.info("%s: %s.", name, fetched)
        self._sources[name]["downloaded"] = len(fetched.downloaded)
        for message in fetched.errors:
            self._fail(name, self._sources[name], message)

    def _update(self, product: ProductConfig) -> None:
        """Decide on a product's days and on those of its members, and make them."""
        name, entry = product.name, self._products[product.name]
        outlook = outlook_for(self._config, product, "keep-background") if self._dry_run else None
        here = not product.workers.scheduler
        planner = Planner(
            product.product, self._today, self._skipped, works_here=here, outlook=outlook
        )
        stored = self._indexes[name].read()
        with self._warnings_noted(name):
            own = self._decide(product, planner, stored)
        would = "would " if self._dry_run else ""
        groups: dict[str, list[int]] = {}
        for decision in own:
            if work := _work(decision, decision.day in stored):
                groups.setdefault(work, []).append(decision.day)
        for work, days in groups.items():
            log.info("%s: %s%s: %s.", name, would, work, listed(days, most=20))
        if refusal := describe_losses(own):
            self._fail(name, entry, refusal)

        held = [*stored, *(each.day for each in own)]
        from_first = product if product.start else replace(product, start=min(held, default=None))
        members = {
            n: decide_night(
                from_first, planner, planner.index(n).read(), self._today, self._recent, n
            )
            for n in planner.members[1:]
        }
        if due := sum(day.action is Action.MAKE for each in members.values() for day in each):
            log.info("%s: %smake %d days of its members.", name, would, due)
        if not (groups or due or refusal or _other_settings(self._indexes[name], planner, 0)):
            log.info("%s: up to date.", name)
        if not self._dry_run:
            self._report(name, execute(planner, {0: own, **members}, product.workers))
        other = set(_other_settings(self._indexes[name], planner, 0))
        if other := other.union(*(_other_settings(planner.index(n), planner, n) for n in members)):
            entry["other_settings"] = listed(other, most=20)
            self._warn(name, _MIXED_SETTINGS_WARNING.format(listed(other)))

    def _decide(
        self, product: ProductConfig, planner: Planner, stored: dict[int, IndexEntry]
    ) -> list[DayDecision]:
        """Decide on the central product's days, and check the inputs of those that matter."""
        try:
            decisions = decide_night(product, planner, stored, self._today, self._recent)
        finally:
            self._note_newest(planner)
        if not planner.background_days():
            raise InputError(f"no day can be made. {planner.holdings()}")
        plans = [each.plan for each in decisions]
        for segment in sorted({plan.segment for plan in plans if plan.segment is not None}):
            if planner.has_inputs(segment):
                announce(planner.inputs(segment), partial(_log_lines, product.name))
        fresh = [d.plan for d in decisions if d.action is Action.MAKE or d.day >= self._recent]
        check_inputs(planner, fresh)
        return decisions

    def _report(self, name: str, report: RunReport) -> None:
        entry = self._products[name]
        entry["written"] = [day_text(day) for day in report.made]
        entry["absent"] = [day_text(day) for day in report.impossible]
        if report.members:
            entry["members_written"] = sum(len(each.made) for each in report.members)
        for label, text in report.rows() if report.made else ():
            log.info("%s: %s%s", name, f"{label}: " if label else "  ", text)
        if refusal := report.refusal():
            self._fail(name, entry, refusal)
        if lost := set(report.damaged).intersection(report.impossible):
            self._fail(name, entry, f"gone, and so is their background: {listed(lost)}.")
        for text in report.doubts():
            self._warn(name, text)
        for text in report.notes() if report.made else ():
            log.warning("%s: %s", name, text)

    def _describe(self, name: str) -> None:
        """Put the numbers of a product's days, and the newest ones, into its status."""
        entry = self._products[name]
        stored = {}
        with suppress(InputError, OSError):
            stored = self._indexes[name].read()
            if stored and not self._dry_run:
                self._indexes[name].save()
        for status in ("final", "provisional"):
            days = [day for day, stored_day in stored.items() if stored_day.status == status]
            entry[f"newest_{status}"] = day_text(max(days)) if days else None
            entry[f"{status}_days"] = len(days)
        if damaged := self._config.products[name].product.store.damaged():
            entry["damaged"] = [day_text(day) for day in damaged]
            if not self._dry_run:
                self._fail(name, entry, f"damaged, and not made again: {listed(damaged)}.")
        entry.setdefault("written", [])
        entry.setdefault("absent", [])

    def _note_newest(self, planner: Planner) -> None:
        for paths, day in planner.newest_days():
            for name, source in self._config.sources.items():
                if set(source.path) <= set(paths):
                    self._newest[name] = max(day, self._newest.get(name, day))

    def _judge_files(self) -> None:
        """Record each skipped file as a failure, unless it is still arriving."""
        for error in self._skipped:
            if _is_arriving(error):
                log.info("%s seems to be still arriving, and was not taken.", error.file)
            else:
                self._fail("not taken", {"errors": []}, str(error))

    def _judge_sources(self) -> None:
        """Note how far behind each source is, and record a stale one as a failure."""
        for name, source in self._config.sources.items():
            newest, limit = self._newest.get(name), source.stale_after_days
            lag = None if newest is None else self._today - newest
            stale = limit is not None and (lag is None or lag > limit)
            entry = self._sources[name]
            entry |= {
                "newest": None if newest is None else day_text(newest),
                "lag_days": lag,
                "stale": stale,
            }
            if stale:
                found = "no product found data in it" if lag is None else f"it is {lag} days behind"
                self._fail(name, entry, f"stale: {found}, and the limit is {limit}.")


def _other_settings(index: DayIndex, planner: Planner, member: int) -> list[int]:
    """List the stored days that have other settings than the configuration."""
    entries = index.read()
    kinds = {(each.segment, each.settings) for each in entries.values()}
    other = {kind for kind in kinds if not planner.agrees(kind[0], json.loads(kind[1]), member)}
    return [day for day, each in entries.items() if (each.segment, each.settings) in other]


def _log_lines(product: str, lines: Lines) -> None:
    for label, text in lines:
        log.info("%s: %s: %s.", product, label, text)


def _work(decision: DayDecision, again: bool) -> str | None:
    """Say, for the log, what is done about a day; None if it stays as it is."""
    if decision.reason is Reason.NO_BACKGROUND:
        return "leave out, for lack of background"
    if decision.action is Action.MAKE and (made := decision.provenance):
        return f"{'redo' if again else 'make'} as {made.status}, on {made.title}"
    return None


def _is_arriving(error: FileError) -> bool:
    try:
        return time.time() - Path(error.file).stat().st_mtime < _ARRIVAL_SECONDS
    except OSError:
        return not Path(error.file).is_symlink()  # renamed or removed meanwhile
