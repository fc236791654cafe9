import pytest
from support import Log

from demsmith import Cancelled
from demsmith.engine.runtime.feedback import Stage
from demsmith.engine.runtime.progress import each_result


@pytest.mark.parametrize("threads", [1, 3])
def test_results_come_in_order_and_fill_the_stage(threads):
    log = Log()
    assert list(each_result(lambda n: n * n, range(4), threads, Stage(log))) == [0, 1, 4, 9]
    assert log.fractions == [0.25, 0.5, 0.75, 1.0]


def test_cancelling_stops_the_work():
    class Impatient(Log):
        def is_cancelled(self):
            return len(self.fractions) > 2

    started = []
    with pytest.raises(Cancelled):
        list(each_result(started.append, range(1000), 2, Stage(Impatient())))
    assert len(started) < 20


def test_named_steps_divide_a_stretch_by_their_shares():
    steps = Stage(Log(), 0.5, 1.0).steps(read=1, skipped=0, write=3)
    assert [(step.start, step.end) for step in steps.values()] == [(0.5, 0.625), (0.625, 0.625), (0.625, 1.0)]
