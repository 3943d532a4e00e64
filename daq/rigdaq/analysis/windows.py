"""The windows of a recording that has no points, each with the way that its channels still had to go."""

from collections.abc import Mapping

from rigdaq.acquisition.frame import Recording
from rigdaq.base.records import Window
from rigdaq.rig.rig import Channel
from rigdaq.steady.finals import band_of, extrapolated, followed_channels, headings_of, with_finals
from rigdaq.steady.plateaus import Survey


def windows_of(recording: Recording, channels: Mapping[str, Channel], survey: Survey) -> list[Window]:
    steady, windows = survey.steady, [stretch.window for stretch in survey.stretches]
    if not len(recording.times) or survey.sparse_period:
        return windows
    end = float(recording.times[-1])
    ends_steady = bool(survey.stretches) and survey.stretches[-1].end > end - steady.window
    if steady.extrapolate and not ends_steady:
        windows.append(
            Window(f"plateau {len(windows) + 1}", end - steady.average, end, "the log ends too soon")
        )
    bands = {
        name: band_of(channels[name], steady.bands) for name in followed_channels(channels, steady.bands)
    }
    found, watched = [], list(steady.bands)
    begin = float(recording.times[0])
    for window in windows:
        headings = headings_of(recording.between(min(begin, window.start), window.end), bands)
        window = with_finals(window, recording.between(window.start, window.end), headings, bands, watched)
        found.append(extrapolated(window, watched) if window.unsteady else window)
        begin = window.end
    return found
