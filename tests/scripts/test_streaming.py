import pytest
import streaming

pytestmark = pytest.mark.slow


def test_a_short_stream_counts_every_case_and_matches_the_exact_results():
    table = streaming.main(["--cases", "2500", "--batch", "1000"])
    assert (table["count"] == 2500).all()
    assert (table["A² error, %"].abs() < 1).all()
    assert (table["log score error, ppm"].abs() < 1).all()
