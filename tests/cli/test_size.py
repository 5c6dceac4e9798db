"""`qtheory size`."""

import json
import re

import numpy as np
import pytest

import qtheory as qt
from qtheory.cli import main

SOURCE = qt.MMPP([[-10, 10], [5, -5]], [400, 100])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path, sizes = tmp_path_factory.mktemp("size") / "link.csv", np.random.default_rng(1).choice([60, 1500], 20_000)
    np.savetxt(path, np.transpose([SOURCE.sample(20_000, rng=1), sizes]), "%.9f", ",", header="time,bytes")
    return path


@pytest.fixture
def size(capsys):
    def size(path, options):
        try:
            status = main(["size", str(path), *options.split()])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in options else out + err

    return size


def test_it_gives_three_capacities_as_json_and_as_text(size, file):
    status, report = size(file, "--load 0.5 --loss 1e-2 --json")
    assert (status, report["too_short"], report["warnings"]) == (0, False, [])
    assert list(report) == [
        "trace",
        "load",
        "loss",
        "link_rate",
        "service_time",
        "fit",
        "capacity",
        "too_short",
        "warnings",
    ]
    assert list(report["trace"]) == ["path", "arrivals", "duration", "rate", "mean_size"]
    assert report["fit"] == {"method": "multiscale", "phases": 2}
    replay, fitted, poisson = (report["capacity"][name] for name in ("replay", "fitted", "poisson"))
    queue = qt.Queue(qt.read_trace(file), qt.Deterministic(report["service_time"]), capacity=replay)
    assert queue.load == pytest.approx(0.5)
    assert qt.simulate(queue).loss <= 1e-2 < qt.simulate(queue.replace(capacity=replay - 1)).loss
    assert abs(fitted - qt.dimension(queue.replace(arrivals=SOURCE), "capacity", loss=1e-2)) <= 1
    assert poisson == 4
    text = size(file, "--load 0.5 --loss 1e-2")[1]
    assert re.search(rf"replay +{replay}\n +fitted model .* {fitted}\n +Poisson model +4\n", text)


def test_it_says_when_the_trace_is_too_short(size, file):
    assert size(file, "--load 0.5 --loss 1e-6 --json")[1]["too_short"]
    assert "too short for a loss of 1e-06" in size(file, "--load 0.5 --loss 1e-6")[1]


def test_it_says_when_the_fit_is_far_from_the_replay(size):
    assert "suits this link poorly" in size(qt.traffic.EXAMPLE_TRACE, "--load 0.3 --loss 1e-2 --fit likelihood")[1]
    assert "poorly" not in size(qt.traffic.EXAMPLE_TRACE, "--load 0.3 --loss 1e-2")[1]


def test_with_a_link_rate_the_replay_uses_the_sizes(size, file):
    report, trace = size(file, "--link-rate 2.5M --loss 1e-2 --json")[1], qt.read_trace(file)
    assert report["load"] == pytest.approx(8 * trace.sizes.mean() * trace.rate / 2.5e6)
    sized = qt.Queue(trace, trace.transmission(2.5e6), capacity=report["capacity"]["replay"])
    assert qt.simulate(sized).loss <= 1e-2 < qt.simulate(sized.replace(capacity=sized.capacity - 1)).loss
    assert sized.capacity > size(file, f"--load {report['load']} --loss 1e-2 --json")[1]["capacity"]["replay"]


def test_a_failed_fit_leaves_the_other_answers(size, tmp_path):
    (tmp_path / "few.txt").write_text("time\n1\n3\n2\n")
    status, report = size(tmp_path / "few.txt", "--load 0.5 --loss 1e-2 --json")
    assert (status, report["capacity"]) == (1, {"replay": 1, "fitted": None, "poisson": 4})
    assert re.search("sorted.*too short.*no model was fitted", " ".join(report["warnings"]))


def test_an_ambiguous_file_names_the_flag(size, tmp_path):
    np.savetxt(path := tmp_path / "values.txt", np.diff(SOURCE.sample(500, rng=1)))
    status, text = size(path, "--load 0.5 --loss 1e-2")
    assert status == 2
    assert "--kind gaps" in text
    assert size(path, "--load 0.5 --loss 1e-2 --kind gaps --unit ms --column 1 --json")[1]["trace"]["arrivals"] == 500
    assert "needs sizes" in size(path, "--link-rate 1G --loss 1e-2 --kind gaps")[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--load 50 --loss 1e-3", "--load must be"),
        ("--load nan --loss 1e-3", "--load must be"),
        ("--load 0.5 --loss 0", "--loss must be"),
        ("--loss 1e-3", "--load --link-rate is required"),
        ("--load 0.5 --link-rate 1G --loss 1e-3", "not allowed with"),
        ("--link-rate fast --loss 1e-3", "such as 1e7"),
        ("--link-rate 10k --loss 1e-3", "must be above that"),
        ("--load 0.5 --loss 1e-3 --fit best", "unknown --fit"),
        ("--load 0.5 --loss 1e-3 --size-column 9", "--size-column 9 is not one"),
    ],
)
def test_bad_input_has_status_2(size, file, options, message):
    status, text = size(file, options)
    assert status == 2
    assert message in text
