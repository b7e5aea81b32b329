from hypothesis import given
from hypothesis import strategies as st

from rig.detection.history import History


@given(st.lists(st.integers(0, 40), max_size=12))
def test_the_last_seconds_are_there_whenever_they_are_asked_for(bursts):
    history, count = History(2, seconds=4, rate_hz=1), 0
    for burst in bursts:
        for time in range(count, count := count + burst):
            history.append(time, [time, -time])
        times, values = history.after(count - 5)
        expected = list(range(count))[-4:]
        assert times.tolist() == expected
        assert values.tolist() == [[each, -each] for each in expected]
