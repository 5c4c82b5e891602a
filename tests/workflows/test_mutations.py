from collections import defaultdict

from workflows.benchmarks import mutations


def test_a_mutated_file_is_read_or_refused_in_little_memory(tmp_path):
    ends = defaultdict(set)
    for name, end, _, size in mutations.trials(tmp_path, rounds=40, seed=1):
        ends[name].add(end)
        assert size < mutations.MOST_BYTES, name
    assert all("refused" in found for found in ends.values())
    assert sum("read" in found for found in ends.values()) > len(ends) / 2
