"""NI-DAQmx's errors, as the daemon's."""

from collections.abc import Iterator
from contextlib import contextmanager

from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, RpcError

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality

OVERFLOW = (-200279, -200361, -200010)  # of the computer's buffer, or of the device's
TIMED_OUT = (-200284, -200474)
NO_SUCH_PROPERTY = (-200452, -200197)
WATCHDOG_EXPIRED = (-201478, -200678, -200644, -201434, -200712, -200681)
_GONE = (-88709, -201003, -200220, -200088, -201390, -201252, -201250, -200324, -200045, -88705, -50405)

EXPIRED = (
    "the hardware watchdog has expired and made the outputs safe; "
    "check the bench, then reset the device in NI MAX or with nidaqmx's reset_device()"
)
_ADVICE = {
    -50103: "another program or task holds the module",
    -200077: "the module rejects a range, excitation or mode",
    -200170: "the module has no such channel",
    -200576: "the module has no cold-junction sensor",
    -200662: 'this device has no hardware watchdog; set watchdog = "off" to run without a fail-safe',
    -201087: "the module needs a sample clock; set continuous = true on its channels",
    -201477: "the watchdog cannot start while another program or device table uses the chassis",
}


def explain(error: Exception, server: str | None) -> DeviceError:
    if isinstance(error, DaqNotFoundError):
        return DeviceError(
            "the NI-DAQmx runtime is not installed; install it from ni.com, or give a device server's url"
        )
    if isinstance(error, DaqNotSupportedError):
        return DeviceError(
            "the NI-DAQmx runtime needs Windows or Linux; give the url of a device server that has it"
        )
    if isinstance(error, RpcError):
        if error.rpc_code.name == "DEADLINE_EXCEEDED":
            return DeviceError(f"the NI gRPC device server at {server} does not answer", Quality.TIMEOUT)
        quality = Quality.OFFLINE if error.rpc_code.name == "UNAVAILABLE" else Quality.GARBLED
        return DeviceError(f"the NI gRPC device server at {server}: {error.description}", quality)
    if not isinstance(error, DaqError):
        return DeviceError(f"NI-DAQmx gave an answer that makes no sense: {error!r}", Quality.GARBLED)
    code = error.error_code
    if code in WATCHDOG_EXPIRED:
        return DeviceError(EXPIRED, Quality.REFUSED)
    details = " ".join(str(error).partition("Status Code:")[0].split())[:400]
    parts = [*getattr(error, "__notes__", ()), _ADVICE.get(code), f"NI-DAQmx error {code}", details]
    quality = Quality.OFFLINE if code in _GONE else Quality.TIMEOUT if code in TIMED_OUT else Quality.REFUSED
    return DeviceError(": ".join(filter(None, parts)), quality)


@contextmanager
def concerning(address: str) -> Iterator[None]:
    try:
        yield
    except DaqError as error:
        error.add_note(address)
        raise


@contextmanager
def if_supported() -> Iterator[None]:
    try:
        yield
    except DaqError as error:
        if error.error_code not in NO_SUCH_PROPERTY:
            raise
