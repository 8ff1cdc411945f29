"""The default number of threads obeys control groups and threadpoolctl."""

import math

import pytest
from threadpoolctl import threadpool_limits

from svmcore._native import threads

V1 = {"cpu,cpuacct/job/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "250000 100000", "cpu.max": "max 100000"}, 3),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "100000 100000"}, 1),
        ("0::/a", {"other/cpu.max": "100000 100000"}, math.inf),
        ("0::/outside/a:b", {"cpu.max": "200000 100000"}, 2),
        ("5:memory:/x\n4:cpu,cpuacct:/job", {**V1, "cpu,cpuacct/job/cpu.cfs_quota_us": "50000"}, 1),
        ("4:cpu,cpuacct:/job", {**V1, "cpu,cpuacct/job/cpu.cfs_quota_us": "-1"}, math.inf),
        ("nonsense", {}, math.inf),
    ],
)
def test_the_quota_is_the_least_over_the_process_own_groups(membership, files, cores, tmp_path):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **texts}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cgroup_cores(str(tmp_path)) == cores


def test_threadpool_limits_bound_only_the_default(monkeypatch):
    monkeypatch.setattr(threads, "_allowed_cores", lambda: 8)
    with threadpool_limits(limits=3):
        assert (threads.thread_count(), threads.thread_count(5)) == (3, 5)
        with threadpool_limits(limits=1, user_api="openmp"):
            assert threads.thread_count() == 1
        with threadpool_limits(limits=1, user_api="blas"):
            assert threads.thread_count() == 3
    assert threads.thread_count() == 8
