"""The TOML file that serves ``run``, ``nightly``, ``fetch`` and ``serve``. Format version 1."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..errors import FileError, InputError
from ..formats.containers.text import read_text
from ..settings import SAFE_NAME, AnyCase, Model, OneOrMore, Paths, Settings, suggest, validated
from ..windows.calendar import day_of, within
from .product import Product
from .recipes import RECIPES, SOURCES, segments_of
from .workers import Workers

FORMAT_VERSION = 1


class SourceConfig(Model):
    """An entry of ``[sources]``: where its files lie, and how to download them."""

    path: Paths = Field(min_length=1)
    fetch: bool = False  # whether nightly downloads it first
    url: str | None = Field(None, pattern="^https?://[^@?#]+$")  # a mirror's root
    login_host: str = "urs.earthdata.nasa.gov"  # the only host that is sent credentials
    collections: Annotated[
        tuple[Annotated[Literal["flx", "lfo", "int", "inst-lfo"], AnyCase], ...], OneOrMore
    ] = ()
    timeout: float = Field(60, gt=0)  # seconds
    retries: int = Field(4, ge=0)
    retry_wait: float = Field(1, ge=0)  # seconds before the first retry; it doubles each time
    stale_after_days: int | None = Field(None, ge=0)


class NightlyConfig(Model):
    """The table ``[nightly]``."""

    look_back_days: int = Field(45, ge=0)
    status: str | None = None


_Origin = Annotated[str, Field(pattern=r"^https?://[^\s@?#/*]+$")]
_SERIES_DAYS = 36_600  # the default limit of a series: a little over 100 years


class ServiceConfig(Model):
    """The table ``[service]``."""

    base_url: str | None = Field(None, pattern=r"^https?://[^\s@?#/]+[^\s@?#]*$")
    token_file: str | None = None
    concurrent_jobs: int = Field(2, ge=1)
    max_days: int = Field(366, ge=1)
    max_series_days: int | None = Field(None, ge=1)
    max_queue: int = Field(1000, ge=1)
    max_values: int = Field(50_000_000, ge=1)
    keep_jobs_days: float = Field(7, gt=0)
    cors_origins: Annotated[tuple[_Origin, ...], OneOrMore] = ()

    @property
    def series_days(self) -> int:
        """The most days in a series. If only ``max_days`` is set, that holds for series too."""
        usual = self.max_days if "max_days" in self.model_fields_set else _SERIES_DAYS
        return self.max_series_days or usual


class _WorkerKeys(Model):
    workers: int | None = Field(None, ge=1)
    scheduler: str | None = None


class _ProductKeys(_WorkerKeys):
    title: str | None = None
    recipe: Annotated[str | None, AnyCase] = None
    start: date | None = None
    end: date | None = None
    out: str | None = None


class _TopLevel(_WorkerKeys):
    version: int = FORMAT_VERSION
    store: str = Field("store", min_length=1)
    sources: dict[str, Any] = Field(default_factory=dict)
    products: dict[str, dict[str, Any]] = Field(default_factory=dict)
    nightly: dict[str, Any] = Field(default_factory=dict)
    service: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class ProductConfig:
    """A table ``[products.NAME]``: the product, its workers, and its first and last day."""

    name: str
    title: str
    product: Product
    workers: Workers
    start: int | None
    end: int | None

    def allows(self, day: int) -> bool:
        return within(day, self.start, self.end)


@dataclass(frozen=True)
class Config:
    """A whole configuration file, checked and with its paths resolved."""

    path: Path
    store: Path
    sources: dict[str, SourceConfig]
    products: dict[str, ProductConfig]
    nightly: NightlyConfig
    service: ServiceConfig

    @property
    def status_file(self) -> Path:
        status = self.nightly.status
        return Path(_located(status, self.path.parent)) if status else self.store / "status.json"

    def earlier(self, later: ProductConfig) -> ProductConfig | None:
        """Give the product of this file that is another's background, if there is one."""
        if not (path := later.product.settings.background_product):
            return None
        folder, products = Path(path).resolve(), self.products.values()
        return next((each for each in products if each.product.folder.resolve() == folder), None)

    def in_order(self) -> list[ProductConfig]:
        """List the products, each after the one that is its background. A circle is refused."""
        ordered: dict[str, ProductConfig] = {}
        for product in self.products.values():
            chain = [product]
            while earlier := self.earlier(chain[-1]):
                if earlier in chain:
                    names = (each.name for each in (*chain[chain.index(earlier) :], earlier))
                    raise FileError(
                        self.path,
                        f"has a circle of products: {', which corrects '.join(names)}. Give one of "
                        "them a model's files as its background.",
                    )
                chain.append(earlier)
            ordered |= {each.name: each for each in reversed(chain)}
        return list(ordered.values())

    def readers_of(self, source: str) -> list[Settings]:
        """List the settings of every product that takes its background from a source."""
        paths = set(self.sources[source].path)
        segments = [segment for each in self.products.values() for segment in each.product.segments]
        return [
            segment.settings for segment in segments if paths <= set(segment.settings.background)
        ]

    def product(self, name: str) -> ProductConfig:
        for key, product in self.products.items():
            if key.lower() == name.lower():
                return product
        hint = suggest(name, self.products) if self.products else "Add a [products.NAME] table."
        raise FileError(self.path, f"has no product {name!r}. {hint}")


def load_config(path: Path) -> Config:
    """Read and check the whole file. Its paths are relative to it, and keys ignore letter case."""
    try:
        table = tomllib.loads(_plain_spaces(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise FileError(
            path,
            f"is not valid TOML: {error}. Put text in straight quotes, and write paths with /.",
        ) from None
    where, folder = f"{path}: ", path.absolute().parent
    keys = _keys(table, where)
    if isinstance(version := keys.get("version"), int) and version > FORMAT_VERSION:
        raise FileError(path, f"has version {version}. Upgrade precipcorr to read it.")
    top = validated(_TopLevel, keys, where)
    store = Path(_located(top.store, folder))
    sources = {
        source_name(name): _source(value, folder, f"{where}[sources] {name}: ")
        for name, value in top.sources.items()
    }
    products = {
        name: _product(name, table, top, store, sources, folder, f"{where}[products.{name}] ")
        for name, table in top.products.items()
    }
    _check_names(sources, products, where)
    nightly = validated(NightlyConfig, _keys(top.nightly, where), f"{where}[nightly] ")
    service = validated(ServiceConfig, _keys(top.service, where), f"{where}[service] ")
    config = Config(path.absolute(), store, sources, products, nightly, service)
    config.in_order()
    return config


def status_file_of(path: Path) -> Path | None:
    """Find the status file of a configuration that does not load, from its sound lines."""
    found: dict[tuple[str, str], Any] = {}
    table = ""
    try:
        lines = _plain_spaces(read_text(path)).splitlines()
    except (InputError, OSError):
        return None
    for line in lines:
        if heading := re.match(r"\s*\[+\s*[\"']?([\w-]*)", line):
            table = heading[1].lower()
        elif key := re.match(r"\s*[\"']?(store|status|nightly)\b", line, re.IGNORECASE):
            try:
                (value,) = tomllib.loads(line).values()
            except ValueError:
                value = None
            inner = _keys(value, "") if isinstance(value, dict) else None
            found |= {("nightly", k): v for k, v in (inner or {}).items()}
            found[table, key[1].lower()] = value
    status, store = found.get(("nightly", "status"), ""), found.get(("", "store"), "store")
    if not isinstance(status, str) or not (status or (isinstance(store, str) and store.strip())):
        return None
    file = Path(_located(status or f"{store}/status.json", path.absolute().parent))
    # The default may be wrong, as when the key is misspelt.
    return file if status or ("", "store") in found or file.parent.exists() else None


def source_name(name: str) -> str:
    """Give the standard spelling of a source's name.

    >>> source_name("MERRA-2"), source_name("FPIT"), source_name("My_Radar")
    ('merra2', 'fp-it', 'my_radar')
    """
    known = {re.sub("[-_]", "", source): source for source in (*SOURCES, "gpcp-daily")}
    return known.get(re.sub("[-_]", "", name.lower()), name.lower())


def _plain_spaces(text: str) -> str:
    """Replace no-break spaces outside quotes. Text copied from a web page may have them."""
    return re.sub("(\"[^\"\n]*\"|'[^'\n]*')|\xa0", lambda found: found[1] or " ", text)


def _keys(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Spell a table's keys in lower case and with underscores, and refuse duplicates."""
    keys: dict[str, Any] = {}
    for key, value in table.items():
        if (plain := key.strip().lower().replace("-", "_")) in keys:
            raise InputError(f"{where}the key {key!r} is given twice. Keep one.")
        keys[plain] = value
    return keys


def _located(path: str, folder: Path) -> str:
    return str(folder / Path(path.strip().replace("\\", os.sep)).expanduser())


def _source(value: Any, folder: Path, where: str) -> SourceConfig:
    keys = _keys(value, where) if isinstance(value, dict) else {"path": value}
    if "@" in str(keys.get("url")):  # and the message must not repeat it
        raise InputError(f"{where}url must not hold a login, which would reach logs. Use ~/.netrc.")
    source = validated(SourceConfig, keys, where)
    return source.model_copy(update={"path": tuple(_located(p, folder) for p in source.path)})


def _product(
    name: str,
    table: Mapping[str, Any],
    top: _TopLevel,
    store: Path,
    sources: Mapping[str, SourceConfig],
    folder: Path,
    where: str,
) -> ProductConfig:
    if not re.match(SAFE_NAME, name):
        raise InputError(f"{where}a product's name may have only letters, digits, _, . and -.")
    keys, known = _keys(table, where), [*_ProductKeys.model_fields, *Settings.model_fields]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(f"{where}unknown key {unknown[0]!r}. {suggest(unknown[0], known)}")
    own = validated(
        _ProductKeys, {k: v for k, v in keys.items() if k in _ProductKeys.model_fields}, where
    )
    options = {key: value for key, value in keys.items() if key in Settings.model_fields}
    if isinstance(earlier := options.get("background_product"), str):
        options["background_product"] = _folder_of(earlier, top, store, folder, where)
    model = str(options.get("background"))
    if (
        model in top.products
        and source_name(model) not in sources
        and not (folder / model).exists()
    ):
        advice = f'To correct it again, write background_product = "{model}".'
        raise InputError(f"{where}{model!r} is a product. {advice}")
    for key in options.keys() & {"background", "obs", "ensemble", "timing"}:
        options[key] = _paths(options[key], sources, folder, f"{where}{key}: ")

    out = Path(_located(own.out, folder)) if own.out else store / name
    if own.recipe and "background_product" in options:
        raise InputError(f"{where}a recipe has its own backgrounds. Give obs and a method instead.")
    if own.recipe is None:
        if "obs" not in options or not options.keys() & {"background", "background_product"}:
            raise InputError(f"{where}needs either a recipe, or a background and obs.")
        product = Product.simple(out, validated(Settings, options, where))
        title = f"Hourly precipitation corrected by method {product.settings.method}"
    elif own.recipe in RECIPES:
        paths = {key: source.path for key, source in sources.items()}
        product = Product(out, segments_of(RECIPES[own.recipe], paths, options, where))
        title = RECIPES[own.recipe].title
    else:
        raise InputError(
            f"{where}there is no recipe {own.recipe!r}. {suggest(own.recipe, RECIPES)}"
        )
    if "layout" not in options and product.settings.layout == "cf":
        product = product.in_layout_of_folder()
    workers = Workers(own.workers or top.workers, own.scheduler or top.scheduler)
    start, end = (day_of(when) if when else None for when in (own.start, own.end))
    return ProductConfig(name, own.title or title, product.anchored(folder), workers, start, end)


def _folder_of(item: str, top: _TopLevel, store: Path, folder: Path, where: str) -> str:
    """Give the folder of an earlier product. The item is a product's name, or else a path."""
    for name, table in top.products.items():
        if name.lower() == item.strip().lower():
            out = _keys(table, where).get("out")
            return _located(str(out), folder) if out else str(store / name)
    if re.fullmatch(r"[\w-]+", item) and not (folder / item).exists():
        raise InputError(
            f"{where}background_product: {item!r} is neither a product nor a folder. "
            + suggest(item, top.products)
        )
    return _located(item, folder)


def _paths(value: Any, sources: Mapping[str, SourceConfig], folder: Path, where: str) -> list[str]:
    """Turn items into paths. Each item is the name of a source, or else a path."""
    paths: list[str] = []
    for item in map(str, value if isinstance(value, list) else [value]):
        if source := sources.get(source_name(item.strip())):
            paths += source.path
        elif re.fullmatch(r"[\w-]+", item) and not (folder / item).exists():
            hint = suggest(item, sources) if sources else "Add it under [sources]."
            raise InputError(f"{where}{item!r} is neither a source nor a folder. {hint}")
        else:
            paths.append(_located(item, folder))
    return paths


def _check_names(
    sources: Mapping[str, SourceConfig], products: Mapping[str, ProductConfig], where: str
) -> None:
    """Refuse misspelt sources, and products that share a folder.

    A source may have any name, but an unused one that is close to a known name is a mistake.
    """
    all_settings = [
        s
        for each in products.values()
        for segment in each.product.segments
        for s in segment.source_settings
    ]
    used = {path for s in all_settings for path in (*s.background, *s.obs, *s.ensemble, *s.timing)}
    for name, source in sources.items():
        near = difflib.get_close_matches(name, set(SOURCES) - sources.keys(), n=1, cutoff=0.7)
        if near and name not in (*SOURCES, "gpcp-daily") and not used.intersection(source.path):
            raise InputError(f"{where}[sources] unknown key {name!r}. Did you mean {near[0]!r}?")
    if len({str(each.product.folder).lower() for each in products.values()}) < len(products):
        raise InputError(f"{where}two products share one folder. Rename one.")
