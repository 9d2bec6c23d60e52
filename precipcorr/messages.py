"""Messages name the flags of the command line. In a call from Python they name its keywords."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from inspect import Parameter, signature
from typing import ParamSpec, TypeVar

from .errors import FileError, InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# By flag, without its dashes: the keywords of the public function that is running.
_keywords: ContextVar[Mapping[str, str] | None] = ContextVar("keywords", default=None)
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
        if keywords and isinstance(error, FileError):
            error.problem = with_keywords(error.problem, keywords)
            error.args = error.file, error.problem
        elif keywords:
            error.args = (with_keywords(str(error), keywords),)
        raise
    finally:
        _keywords.reset(token)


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
    if keywords := _keywords.get():
        record.msg, record.args = with_keywords(record.getMessage(), keywords), None
    return True
