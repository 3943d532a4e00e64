from hypothesis import given
from hypothesis import strategies as st

from rigdaq.publish.cursor import Confirmed

spans = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(sorted), max_size=10)


def ids(span):
    return set(range(span[0] + 1, span[1] + 1)) if span else set()


@given(spans, st.integers(40, 50))
def test_spans_behave_as_a_set_of_ids(added, last):
    confirmed = Confirmed()
    for span in added:
        confirmed.add(*span)
    done = set().union(*map(ids, added))
    missing = ids((0, last)) - done

    assert set().union(*map(ids, confirmed.spans)) == done
    assert confirmed.missing(last) == len(missing)
    gap = ids(confirmed.oldest_gap(last))
    assert gap <= missing and min(gap, default=None) == min(missing, default=None)
    assert ids(confirmed.newest(last, 3)) == ids((max(done | {last - 3}), last))


def test_a_source_that_outruns_the_server_leaves_few_gaps():
    confirmed = Confirmed()
    for last in range(1000, 200_000, 1000):
        after, _ = confirmed.newest(last, 10)
        confirmed.add(after, after + 10)
    assert len(confirmed.spans) == 16
