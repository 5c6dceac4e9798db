"""Public traces, which the project does not hold. docs/traces.md names them; without them these tests are skipped."""

import os
from pathlib import Path

import pytest

import qtheory as qt
from qtheory.fitting import replay_capacity

FOLDER = Path(os.environ.get("QTHEORY_TRACES") or Path(__file__).parents[3] / "shared" / "traces")

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="set QTHEORY_TRACES to the folder of the public traces")


@pytest.mark.filterwarnings("ignore:.*step back")
@pytest.mark.parametrize(
    ("name", "arrivals", "duration", "volume"),
    [
        ("lan-snap14.pcap", 4631, 15.645760, 3_738_523),
        ("nanosecs-big-endian.pcap", 10, 804_603e-9, 2198),
        ("many-interfaces.pcapng", 64, 2.590777, 15_954),
        ("bc-paug89-first100001.tl.gz", 100_001, 252.081096, 46_417_808),
        ("lbl-tcp-3.sf.gz", 32_441, 7198.339381, None),
    ],
)
def test_check_values(name, arrivals, duration, volume):
    trace = qt.read_trace(FOLDER / name)
    assert (len(trace), None if trace.sizes is None else trace.sizes.sum()) == (arrivals, volume)
    assert trace.duration == pytest.approx(duration, rel=1e-12)


def test_counts():
    with pytest.warns(UserWarning, match="missing in 163 places"):
        calls = qt.read_trace(FOLDER / "bank-calls-5min.csv.gz").counts(300)
    assert (calls.sum(), (calls > 0).sum(), calls[calls > 0].min(), calls.max()) == (5_323_661, 27_716, 11, 465)
    assert len(qt.read_trace(FOLDER / "video-vbr-frames.txt", interval=0.04)) == 122_746


@pytest.mark.parametrize(
    ("name", "scv", "correlation", "needed"),
    [
        # With 1989 places exactly 1,000 of the million are lost, which meets the target.
        ("bc-paug89-gaps-us.txt.gz", 3.223609, 0.200048, [3, 7, 24, 135, 378, 1989]),
        ("dec-pkt-1-udp-gaps-us.txt.gz", 1.704936, 0.101345, [5, 11, 13, 26, 26, 54]),
    ],
)
def test_the_default_fit_sizes_buffers_within_a_factor_of_one_and_a_half(name, scv, correlation, needed):
    trace = qt.read_trace(FOLDER / name)
    assert [trace.scv, trace.interval_autocorrelation(1)] == pytest.approx([scv, correlation], abs=1e-6)
    model, cases = qt.fit(trace), [(load, loss) for load in (0.3, 0.5, 0.7) for loss in (1e-2, 1e-3)]
    for (load, loss), places in zip(cases, needed, strict=True):
        queue = qt.Queue(trace, qt.Deterministic(load / trace.rate))
        assert replay_capacity(queue, loss=loss) == places
        few, many = (queue.replace(arrivals=model, capacity=int(places * factor)) for factor in (2 / 3, 1.5))
        assert few.solve().loss > loss >= many.solve().loss
