import os

import pytest

from rigdaq.base.errors import RigdaqError
from rigdaq.base.worker import Worker


def test_a_job_that_crashes_or_prints_does_not_spoil_the_next():
    with Worker() as worker:
        crash, error, chatter = (
            worker.submit(os._exit, 1),
            worker.submit(int, "x"),
            worker.submit(print, "hello"),
        )
        assert worker.submit(os.getpid).result() != os.getpid()
    assert chatter.result() is None
    for job, message in ((crash, "process ended"), (error, "ValueError")):
        with pytest.raises(RigdaqError, match=message):
            job.result()
