import pytest

from fuzz import attempt


@pytest.mark.slow
def test_mutated_input_is_accepted_or_refused_but_never_crashes():
    accepted = [attempt(seed) for seed in range(1400)]
    assert 100 < sum(accepted) < 1300
