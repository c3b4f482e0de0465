"""The threads in which HiGHS runs. The command line asks for them without loading NumPy."""

import threading

THREAD_NAME = "HiGHS"


def highs_threads() -> list[threading.Thread]:
    """The threads of HiGHS that are still running.

    Once a plan is made, they were all left behind.
    """
    return [thread for thread in threading.enumerate() if thread.name == THREAD_NAME]
