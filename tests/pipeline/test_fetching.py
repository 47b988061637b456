import pytest

from routecast.forecaster.fetching import Fetch


@pytest.mark.parametrize("size_bytes", [1, 25, 1000])
def test_each_piece_of_a_fetch_resumes_right_after_its_own_records(size_bytes):
    records = [(offset, b"x" * 10 if offset % 3 else None) for offset in range(5, 40, 2)]
    *earlier, last = pieces = list(Fetch(("log", 0), records, 44).cut(size_bytes))
    assert [record for piece in pieces for record in piece.records] == records
    assert [piece.next_offset for piece in earlier] == [p.records[-1][0] + 1 for p in earlier]
    assert last.next_offset == 44
    assert max(sum(len(v or b"") for _, v in piece.records) for piece in pieces) < size_bytes + 10
