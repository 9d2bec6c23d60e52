"""Which of NASA's streams GEOSldas reads at each hour, when it is told to cross them."""

from datetime import datetime, timedelta

# Each system's streams, with the time from which GEOSldas takes the next one.
_SYSTEMS: tuple[dict[str, str | None], ...] = (
    {
        "d591_rpit1_jan00": "2007-06-01",
        "d591_rpit2_jun06": "2011-12-01",
        "d591_rpit3_jan11": "2013-05-01",
        "d591_fpit": None,
    },
    {"d5124_rpit_jan00": "2004-01-01", "d5124_rpit_jan04": "2012-01-01", "d5124_rpit_jan12": None},
    {
        "e5110_fp": "2014-08-20",
        "e5130_fp": "2015-05-02",
        "e5131_fp": "2017-01-24T03",
        "f516_fp": "2017-11-01T03",
        "f517_fp": "2018-07-11T03",
        "f521_fp": "2019-03-13T03",
        "f522_fp": "2020-01-30T03",
        "f525_fp": "2020-04-07T03",
        "f525_p5_fp": None,
    },
)


def crossing_stream(stream: str, hour: int) -> str | None:
    """Return the stream of the same system that GEOSldas reads at an hour since 1970.

    The result is None if the stream belongs to no known system.

    >>> crossing_stream("d591_fpit", 0), crossing_stream("GEOS.fp.asm", 0)
    ('d591_rpit1_jan00', None)
    """
    time = datetime(1970, 1, 1) + timedelta(hours=int(hour))
    system = next((each for each in _SYSTEMS if stream in each), {})
    current = (
        name for name, end in system.items() if not end or time < datetime.fromisoformat(end)
    )
    return next(current, None)
