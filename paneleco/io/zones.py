"""The names under which a saved file holds time zones."""

import datetime
import logging
import re

import pandas as pd

# How zones without a name print themselves. Some saved files hold these forms.
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[^/]*/)?(?P<key>[^/].*)'\)")
_OPENED_FILE = re.compile(r"zoneinfo\.ZoneInfo\.from_file\(.*/zoneinfo/(?P<key>.*)'>\)")
_SECONDS = re.compile(r"tzoffset\(.*, (-?\d+)\)")
_MINUTES = re.compile(r"pytz\.FixedOffset\((-?\d+)\)")
_CLOCK = re.compile(r"UTC([-+])(\d\d:\d\d:\d\d)")


def zone_name(times: pd.DatetimeIndex) -> str | None:
    """A name under which these times come back with the same wall clock, if there is one."""
    times = times.dropna().unique()
    wall_clock, name = times.tz_localize(None), _plain_name(str(times.tz))
    zone = _zone(name)
    if zone is not None and times.tz_convert(zone).tz_localize(None).equals(wall_clock):
        return name
    offsets = (wall_clock - times.tz_convert(None)).unique()
    if len(offsets) > 1:
        return None
    return str(datetime.timezone(offsets[0])) if len(offsets) else "UTC"


def in_zone(times: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """The same instants in the zone that a file names, or in UTC if that is not known here."""
    zone = _zone(_plain_name(name))
    if zone is None:
        logging.getLogger("paneleco").warning(
            "The saved time zone %s is not known here, so its times are shown in UTC.", name
        )
        return times
    return times.tz_convert(zone)


def _plain_name(name: str) -> str:
    if name == "tzutc()":
        return "UTC"
    if match := _ZONE_FILE.fullmatch(re.sub(r"\\+", "/", name)):
        return f"dateutil/{match['key']}"
    if match := _OPENED_FILE.fullmatch(name):
        return match["key"]
    if match := _SECONDS.fullmatch(name):
        return str(datetime.timezone(datetime.timedelta(seconds=int(match[1]))))
    if match := _MINUTES.fullmatch(name):
        return str(datetime.timezone(datetime.timedelta(minutes=int(match[1]))))
    return name


def _zone(name: str) -> datetime.tzinfo | None:
    if match := _CLOCK.fullmatch(name):  # pandas reads no seconds in an offset
        return datetime.timezone(pd.Timedelta(match[2]) * (-1 if match[1] == "-" else 1))
    if name == "tzlocal()":  # it would be the zone of whoever opens the file
        return None
    try:
        zone: datetime.tzinfo | None = pd.Timestamp(0, tz=name).tzinfo
    except (LookupError, ValueError, TypeError, OSError):
        return None
    return zone
