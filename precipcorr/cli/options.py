"""Command-line options, derived from the settings so that the two cannot differ."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import click

from ..errors import InputError
from ..settings import TIMING_OPTIONS, Settings, choices, validated
from ..windows.calendar import day_of

Function = TypeVar("Function", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)
ALL_GROUPS = "Input", "Method", "Hours and members", "Method V", "Gauges", "Detection", "Output"
_REPEATABLE_SETTINGS = ("background", "obs", "ensemble", "timing", *TIMING_OPTIONS)


class Day(click.ParamType):
    """An option's type: a date like 2020-07-01, which becomes days since 1970."""

    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return day_of(date.fromisoformat(value))
        except ValueError:
            self.fail(f"{value!r} is not a date like 2020-07-01.", param, ctx)


class Years(click.ParamType):
    """An option's type: one year, or the first and last as in 1979-2008."""

    name = "years"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> range:
        span = re.fullmatch(r"([12]\d{3})(?:-([12]\d{3}))?", value)
        if not span or int(span[1]) > int(span[2] or span[1]):
            self.fail("give the first and last year, as 1979-2008.", param, ctx)
        return range(int(span[1]), int(span[2] or span[1]) + 1)


class _Grouped(click.Option):
    def __init__(self, *args: Any, group: str, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.group = group


class Command(click.Command):
    """A command with its options under headings. A shell glob may follow a repeatable option."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                groups.setdefault(getattr(option, "group", "Options"), []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        repeatable = {name for param in self.params if param.multiple for name in param.opts}
        spelled: list[str] = []
        for word in args:
            if len(spelled) > 1 and spelled[-2] in repeatable and not word.startswith("-"):
                spelled.append(spelled[-2])
            spelled.append(word)
        # Where an argument is required, a word after the option's own is that argument.
        if not any(isinstance(each, click.Argument) and each.required for each in self.params):
            args = spelled
        return super().parse_args(ctx, args)


def settings_options(
    *groups: str, only: Iterable[str] = (), required: Iterable[str] = ()
) -> Callable[[Function], Function]:
    """Add the options of some groups of settings, and some single ones."""

    def decorate(function: Function) -> Function:
        for name, field in reversed(Settings.model_fields.items()):
            assert isinstance(field.json_schema_extra, dict)
            if (group := field.json_schema_extra["group"]) not in groups and name not in only:
                continue
            flag = "--" + name.replace("_", "-")
            words = choices(name)
            text = field.description or ""
            keywords: dict[str, Any] = {"metavar": field.title or "|".join(words)}
            if field.annotation in (bool, bool | None):
                flag, keywords = f"{flag}/--no-{flag[2:]}", {"default": None}
            elif name in _REPEATABLE_SETTINGS:
                keywords |= {"multiple": True, "required": name in required}
                text += " May be repeated."
            elif field.default not in (None, ()):
                shown = field.default if isinstance(field.default, tuple) else (field.default,)
                text += f" Default: {','.join(map(str, shown))}."
            function = click.option(flag, name, cls=_Grouped, group=group, help=text, **keywords)(
                function
            )
        return function

    return decorate


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Keep only the options that the user has given."""
    return {name: value for name, value in options.items() if value not in (None, ())}


def require_background(options: Mapping[str, Any]) -> None:
    if not options["background"] and not options["background_product"]:
        raise click.UsageError("Missing option '--background' (or '--background-product').")


def settings_from(options: Mapping[str, Any]) -> Settings:
    """Check the options and make settings of them. An error names the option by its flag."""
    try:
        return validated(Settings, given(options))
    except InputError as error:
        name, _, rest = str(error).partition(" ")
        if name not in Settings.model_fields:
            raise
        raise InputError(f"--{name.replace('_', '-')} {rest.removeprefix('= ')}") from None


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[str | Path | None]) -> None:
    """Raise `InputError` if an output file is one of the inputs."""
    given = {Path(each).resolve() for each in inputs if each}
    for path in (each for each in outputs if each.resolve() in given):
        raise InputError(f"{path}: is one of the inputs. Choose another --out.")


def period_options(function: Function) -> Function:
    for flag, text in (("--end", "Last"), ("--start", "First")):
        text += " UTC day. Default: as far as there are data."
        function = click.option(flag, type=Day(), help=text)(function)
    return function


def worker_options(function: Function) -> Function:
    text = "Run on this dask.distributed cluster."
    function = click.option("--scheduler", metavar="ADDRESS", help=text)(function)
    text = "Local processes. Default: one for each core."
    return click.option("--workers", type=click.IntRange(1), metavar="N", help=text)(function)


force_option = click.option(
    "--force", is_flag=True, help="Make the days again, whatever the store says."
)
config_option = click.option(
    "--config", type=PATH, required=True, metavar="FILE", help="The TOML file."
)
