"""Messages name the flags of the command line. In a call from Python they name its keywords."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from inspect import Parameter, signature
from typing import ParamSpec, TypeVar

from .errors import FileError, InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# By flag, without its dashes: the keywords of the public function that is running.
_keywords: ContextVar[Mapping[str, str] | None] = ContextVar("keywords", default=None)
# By flag: the flag that serves in its place for the input that is being read.
_other_flags: ContextVar[Mapping[str, str] | None] = ContextVar("other_flags", default=None)
_FLAGS_OF = {"observations": "obs"}  # the keywords whose flag has another name
# A flag, and what follows it if that is plainly a value and not the next word of the sentence.
_FLAG = re.compile(
    r"""(?<![\w-])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)
    (?:[ ](?:
        (?P<literal>'[^']*'|"[^"]*"|-?\d+(?:\.\d+)?(?![\w:+]|[.,]\d))
      | (?P<text>(?:
            \d[\w:+,-]*\w | \w+=[\w+]+ | cp\d+ | [A-Z][A-Z_0-9]+(?:,\w+)*
          | none|daily|run|start|middle|end|standard|local|smooth|xesmf|keep-background
          | (?<=variables[ ])[\w/-]+(?=\.)
        )(?![\w-]))
    ))?""",
    re.VERBOSE,
)


def with_keywords(text: str, keywords: Mapping[str, str]) -> str:
    """Write the flags in a text as keywords. Those of other commands stay.

    >>> with_keywords("Set --obs-units 'in', or use --force.", {"obs-units": "obs_units"})
    "Set obs_units='in', or use --force."
    """

    def replace(match: re.Match[str]) -> str:
        if (keyword := keywords.get(match["flag"])) is None:
            return match[0]
        if value := match["literal"] or (match["text"] and repr(match["text"])):
            return f"{keyword}={value}"
        return f"`{keyword}`"

    return _FLAG.sub(replace, text)


@contextmanager
def using_keywords(keywords: Mapping[str, str] | None) -> Iterator[None]:
    """Let the errors and the log name these keywords, for a while."""
    token = _keywords.set(keywords)
    try:
        yield
    except InputError as error:
        if keywords:
            _reword(error, partial(with_keywords, keywords=keywords))
        raise
    finally:
        _keywords.reset(token)


@contextmanager
def using_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """Let messages name other flags for a while, since one input is read by another's reader."""
    token = _other_flags.set(flags)
    try:
        yield
    except InputError as error:
        _reword(error, partial(_with_flags, flags=flags))
        raise
    finally:
        _other_flags.reset(token)


def _with_flags(text: str, flags: Mapping[str, str]) -> str:
    return re.sub(
        r"(?<![\w-])--([a-z-]+)", lambda found: f"--{flags.get(found[1], found[1])}", text
    )


def _reword(error: InputError, reworded: Callable[[str], str]) -> None:
    if isinstance(error, FileError):
        error.problem = reworded(error.problem)
        error.args = error.file, error.problem
    else:
        error.args = (reworded(str(error)),)


def current_keywords() -> Mapping[str, str] | None:
    """Give the keywords in use, for work that Dask will do after the call has returned."""
    return _keywords.get()


def names_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let the messages of a public function name its own keywords."""
    parameters = signature(function).parameters.values()
    names = [each.name for each in parameters if each.kind != Parameter.VAR_KEYWORD]
    names = [name for name in names if name != "out"]  # --out in a message is that of a run
    keywords = {_FLAGS_OF.get(name, name).replace("_", "-"): name for name in names}

    @wraps(function)
    def public(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        with using_keywords(keywords):
            return function(*arguments, **named)

    return public


def get_logger(name: str) -> logging.Logger:
    """Give the logger of a module whose messages may name flags."""
    logger = logging.getLogger(name)
    logger.addFilter(_name_keywords)
    return logger


def _name_keywords(record: logging.LogRecord) -> bool:
    if flags := _other_flags.get():
        record.msg, record.args = _with_flags(record.getMessage(), flags), None
    if keywords := _keywords.get():
        record.msg, record.args = with_keywords(record.getMessage(), keywords), None
    return True
