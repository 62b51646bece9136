"""A 1 ms system timer on Windows. Linux and macOS need no request."""

import functools
import sys

_PROCESS_POWER_THROTTLING = 4  # a PROCESS_INFORMATION_CLASS
_IGNORE_TIMER_RESOLUTION = 0x4  # a flag of PROCESS_POWER_THROTTLING_STATE


@functools.cache
def request_precise_timer() -> None:
    """Make this process's waits accurate to 1 ms, until it exits.

    By default, Windows rounds each wait up to 15.6 ms, which is longer than a tick at 100 Hz.
    """
    if sys.platform == "win32":
        import ctypes

        ctypes.WinDLL("winmm").timeBeginPeriod(1)
        # Windows 11 ignores that request while our window is hidden, unless we opt out here.
        # Earlier versions refuse this call, which does no harm.
        state = (ctypes.c_uint32 * 3)(1, _IGNORE_TIMER_RESOLUTION, 0)  # version, mask, value
        this_process = ctypes.c_void_p(-1)
        ctypes.WinDLL("kernel32").SetProcessInformation(
            this_process, _PROCESS_POWER_THROTTLING, state, ctypes.sizeof(state)
        )
