"""NI TDMS files, through npTDMS."""

import logging
from datetime import UTC
from typing import Any, BinaryIO

import numpy as np

from rigdaq.base.plugins import install_advice
from rigdaq.logs.headings import name_columns
from rigdaq.logs.sheet import Column, Options, Sheet, Unreadable, check_size, listed, named
from rigdaq.logs.stamps import read_stamps
from rigdaq.logs.traces import Trace, as_sheet


class _Refuse(logging.Handler):
    """npTDMS only warns of a file that is cut short or scaled in an unknown way, and reads on."""

    def emit(self, record: logging.LogRecord) -> None:
        raise ValueError(record.getMessage())


def read_tdms(file: BinaryIO, options: Options) -> Sheet:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise Unreadable(f"reading TDMS needs {install_advice('logs')}") from None
    refuse, log = _Refuse(logging.WARNING), logging.getLogger("nptdms")
    level = log_manager.console_handler.level
    log_manager.console_handler.setLevel(logging.CRITICAL)
    log.addHandler(refuse)
    try:
        with TdmsFile.open(file) as tdms:
            return _read_group(tdms, options)
    except Unreadable:
        raise
    except Exception as error:  # its parser raises many kinds
        raise Unreadable(f"the TDMS file is cut short or damaged ({str(error)[:200]})") from None
    finally:
        log.removeHandler(refuse)
        log_manager.console_handler.setLevel(level)


def _read_group(tdms: Any, options: Options) -> Sheet:
    sizes = {group.name: sum(map(len, group.channels())) for group in tdms.groups()}
    if not sizes:
        raise Unreadable("the TDMS file holds no channels")
    name = named(options.sheet, list(sizes), "group") if options.sheet else max(sizes, key=sizes.__getitem__)
    channels = tdms[name].channels()
    check_size(1, len(channels))
    check_size(sizes[name], 1)
    units = [str(channel.properties.get("unit_string", "")) for channel in channels]
    traces = []
    for channel, column in zip(channels, name_columns([c.name for c in channels], units), strict=True):
        _fill(column, channel[:], options)
        start = channel.properties.get("wf_start_time")
        dated = isinstance(start, np.datetime64) and start > np.datetime64("1971")
        started = start.astype("datetime64[us]").item().replace(tzinfo=UTC) if dated else None
        traces.append(
            Trace(column, len(channel), float(channel.properties.get("wf_increment", 0)) or None, started)
        )
        options.progress(len(traces) / len(channels))
    others = [f'"{other}"' for other in sizes if other != name]
    choice = f"; --sheet chooses {listed(others)}" if others else ""
    return as_sheet(traces, f'NI TDMS file, group "{name}"{choice}.', options)


def _fill(column: Column, data: Any, options: Options) -> None:
    if data.dtype.kind in "fiub":
        column.numbers = np.array(data, np.float64)
    elif options.table:
        column.texts = [str(cell) for cell in data]
    elif data.dtype.kind == "M" and len(data):
        texts = np.datetime_as_string(data, "us", "UTC").tolist()
        column.stamps = np.concatenate(
            [read_stamps(texts[at : at + 9999]) for at in range(0, len(texts), 9999)]
        )
    elif data.dtype.kind in "OU" and len(data):
        stamps = read_stamps([str(cell).replace("\n", " ") for cell in data])
        column.stamps = stamps if np.isfinite(stamps[0]).any() else None
