"""Text files as people save them give the same trace as a clean one, or a message that says what to do."""

import bz2
import gzip
import lzma
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtheory as qt
from qtheory.traffic._traces import stream

TIMES, SIZES = [0, 0.25, 1.5, 1.75, 4.125], [60, 1514, 60, 590, 1514]
CLEAN = "time,bytes\n10.5,60\n10.75,1514\n12.0,60\n12.25,590\n14.625,1514\n"
BODY = CLEAN.partition("\n")[2]


def rows(template, values=TIMES, header=""):
    pairs = enumerate(zip(values, SIZES, strict=True), start=1)
    return header + "".join(template.format(n=n, t=t, size=size) + "\n" for n, (t, size) in pairs)


@pytest.fixture
def read(tmp_path):
    def read(content, name="trace.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return qt.read_trace(tmp_path / name, **options)

    with warnings.catch_warnings(action="error", category=UserWarning):
        yield read


SAME = {
    "clean": CLEAN,
    "no header": BODY,
    "no last line end": CLEAN.rstrip(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": BODY.replace(",", " ").replace(".", ","),
    "quoted decimal commas": rows('"{t}",{size}', header="time,len\n").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": rows("{t:12.6f} {size:6}", header="  time (s)  size (bytes)\n  --------  ----\n"),
    "title": "Link 7, taken on 3 March\nExported,2024-01-02\n\n" + CLEAN,
    "title and no header": "Packets on link 7\n" + BODY,
    "title with a comma above semicolons": "Link 7, 2024\n" + CLEAN.replace(",", ";"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,\n \n"),
    "comments": "# made by us\n" + CLEAN.replace("12.0,", "# pause\n12.0,"),
    "upper case": CLEAN.upper(),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "numpy's header": rows("{size:.18e} {t:.18e}", header="# size time\n"),
    "pandas's index": rows("{n},{t},{size}", header=",time,size\n"),
    "R's row names": rows('"{n}" {t} {size}', header='"time" "size"\n'),
    "markdown": rows("| {t} | {size} |", header="| time | size |\n|---|---|\n"),
    "other language": rows("{t};{size}", header="Zeit;Größe\n").replace(".", ","),
    "thousands": rows('{t},"{size:,}"', header="time,size\n"),
    "milliseconds": rows("{t},{size}", [1000 * t for t in TIMES], "arrivalTime_ms,packet size\n"),
    "a row of units": rows("{t},{size}", [1e6 * t for t in TIMES], "time,size\nµs,bytes\n").encode("cp1252"),
    "gaps": rows("{t},{size}", [9, *np.diff(TIMES)], "Inter-arrival time (s),Length\n"),
    "wireshark": rows(
        '"{n}","{t:.6f}","10.0.0.1","::1","TCP","{size}","443 → 51 [ACK] Seq=1, Len=0"',
        header='"No.","Time","Source","Destination","Protocol","Length","Info"\n',
    ),
    "tshark": rows("17000000{t:012.9f}\t14\t{size}", header="frame.time_epoch\tframe.cap_len\tframe.len\n"),
    "tshark's dates": rows("Mar  4, 2024 10:00:{t:012.9f} CET\t{size}"),
    "iso": rows("2024-03-04T10:00:{t:06.3f}Z,{size}", header="timestamp,size\n"),
    "basic iso": rows("20240304T1000{t:06.3f},{size}"),
    "iso among spaces": rows("2024-03-04 10:00:{t:06.3f} {size}"),
    "iso with a decimal comma": rows("2024-03-04 10:00:{t:06.3f};{size}").replace(".", ","),
    "date and time apart": rows("03/04/2024,1:00:{t:06.3f} PM,{size}", header="Date,Time,Size\n"),
    "time of day": rows("10:00:{t:09.6f},{size}", header="Time,Length\n"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_same_trace(read, content):
    assert read(content) == qt.Trace(TIMES, SIZES)


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("1\n2.5\n4\n", {}, [0, 1.5, 3]),
        ("time\n1,5\n2,25\n4,5\n", {}, [0, 0.75, 3]),
        ("0,05\n1,05\n", {}, [0, 1]),
        ("1,5\n2,25\n4,5\n", {"decimal": ","}, [0, 0.75, 3]),
        ("1,5\n2,25\n4,5\n", {"decimal": "."}, [0, 1, 3]),
        ("Arrivals at the door\narrival time (min)\n1\n2\n4\n", {}, [0, 60, 180]),
        ("3\n1\n2\n", {"kind": "gaps", "unit": "ms"}, [0, 0.003, 0.004, 0.006]),
        ("3\n1\n2\n", {"name": "link-gaps-ms.txt"}, [0, 0.003, 0.004, 0.006]),
        ("Interval (s)\n1\n2\n", {}, [0, 1, 3]),
        ("frame.time_delta\n0\n2\n1\n", {}, [0, 2, 3]),
        ("a,b\n1,5\n3,6\n4,9\n", {"column": "B"}, [0, 1, 4]),
        ("a,b\n1,5\n3,6\n4,9\n", {"column": 1}, [0, 2, 3]),
        ("start,end\n1,5\n3,6\n4,9\n", {}, [0, 2, 3]),
        ("1.5 7 80 S\n2.5 3 25 F x\n4.5 9 80 S\n", {}, [0, 1, 3]),
        ("1700000000.000000001\n1700000000.000000101\n", {}, [0, 1e-7]),
        ("1700000000000000001\n1700000000000000101\n", {"unit": "ns"}, [0, 1e-7]),
        ("2023-11-14T22:13:20.000000001\n2023-11-14T22:13:20.000000101\n", {}, [0, 1e-7]),
        ("2024-03-31T01:59:59+01:00\n2024-03-31T03:00:01+02:00\n", {}, [0, 2]),
        ("12/01/2024 23:00\n13/01/2024 01:00\n", {}, [0, 7200]),
        ("01/02/2024 23:00\n02/02/2024 01:00\n", {"date_order": "dmy"}, [0, 7200]),
        ("01/02/2024\n02/02/2024\n", {"date_order": "mdy"}, [0, 31 * 86400]),
        ("31 Dec 2023 11:59:59 pm\n1 Jan 2024 12:00:01 am\n", {}, [0, 2]),
    ],
)
def test_times_are_read_exactly(read, content, options, times):
    assert read(content, **options).times.tolist() == times


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3\n1\n2\n5\n1\n", 'times, gaps or counts.*kind="gaps"'),
        ("2\n2\n2\n", 'kind="gaps"'),
        ("Time\n" + "0\n0.3\n0.1\n0.4\n" * 5, 'kind="gaps"'),
        ("0 12\n1 15\n2 9\n", 'kind="counts"'),
        ("a,b\n1,5\n3,6\n4,9\n", r"which column.*column=.*1 \('a'\), 2 \('b'\)"),
        ("time,tx bytes,rx bytes\n1,5,5\n3,6,6\n", "size_column="),
        ("01/02/2024 23:00\n02/02/2024 01:00\n", "day or the month first.*date_order="),
        ("1,5\n2,25\n4,5\n", "one value or two.*decimal="),
        ("time\n998\n1.234\n", "group thousands.*decimal="),
        ("1700000000000\n1700000000020\n", 'unit="ms"'),
        ("45355.25\n45355.5\n", 'unit="d"'),
        ("All in microseconds\ntime,size\n1,60\n5,60\n", 'unit="us"'),
        ("1 ms\n2 ms\n5 ms\n", "unit="),
        ("20240130\n20240201\n", "look like dates"),
        ("No.,Length\n1,60\n2,70\n3,60\n", "which column"),
        ("count\n3\n1\n", "interval="),
        ("time,packets\n0.1,3\n0.25,1\n0.83,2\n1.9,1\n", 'not evenly spaced.*kind="times"'),
        ("", "empty"),
        ("time,size\n", "no column of numbers"),
        ("5\n", "only one row"),
        ("time\n5\n5\n", "two different times"),
        (bytes(range(256)) * 9, "neither text nor"),
        (b"PK\x03\x04abc", "zip archive"),
        (gzip.compress(CLEAN.encode())[:-12], "cut off after"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "compression is damaged"),
        (CLEAN.replace("12.0", "oops"), "line 4: 'oops' in column 1"),
        (CLEAN.replace("10.5", "n/a"), "line 2: 'n/a'"),
        (BODY.replace("10.5", "oops"), "line 1: 'oops'"),
        (CLEAN.replace("12.0", "#N/A"), "line 4"),
        (CLEAN.replace("12.0", "inf"), "line 4.*finite"),
        (CLEAN.replace("12.0", "12,0"), "line 4: it has 3 cells"),
        (CLEAN.replace("12.0,60", "12.0"), "line 4.*no column 2"),
        (CLEAN.replace("590", "-590"), "line 5.*at least 0"),
        (CLEAN.replace("590", ""), "line 5: the empty cell"),
        (CLEAN + CLEAN, "line 7: 'time'"),
        ("no,time\n1,0.5\n2,0.7\nTotal,1.2\n", "line 4.*sums up"),
        ("time,calls\n0,\n60,\n", "line 2: the empty cell"),
        ("time,calls\n0,2\n60,2.5\n", "line 3.*whole number"),
        ("2024-02-28\n2024-02-30\n", "line 2.*not a date"),
        ("2024-03-04T10:00Z\n2024-03-04T11:00\n", "line 2.*time zone"),
        ("title\n\ntime\n" + "".join(f"{i}\n\n" for i in range(5000)) + "x\n", "line 10004: 'x'"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_what_is_ambiguous_or_bad_is_named(read, content, message):
    with pytest.raises(qt.ModelError, match=rf"trace\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message", "times", "sizes"),
    [
        ("time,size\n1,10\n3,30\n2,20\n", "step back at 1 of 3 arrivals, first at arrival 3", [0, 1, 2], [10, 20, 30]),
        ("9 1\n7 2\n4 3\n3 9\n1 5\n", "sorted", [0, 2, 3, 6, 8], [5, 9, 3, 2, 1]),
        ("23:59:58,1\n00:00:01,2\n".replace(",", ";"), "midnight", [0, 3], [1, 2]),
        ('time,size,note\n1,5,"a\n2,6,b"\n4,7,c\n', "line 2: a quoted cell runs over 2 lines", [0, 3], [5, 7]),
    ],
)
def test_nothing_is_changed_in_silence(read, content, message, times, sizes):
    with pytest.warns(UserWarning, match=message):
        assert read(content) == qt.Trace(times, sizes)


def test_counts_come_back_from_their_trace(read):
    trace = read("start,calls,bytes\n2024-03-04T23:50,4,400\n2024-03-04T23:55,0,0\n2024-03-05T00:00,2,50\n")
    assert (trace.interval, trace.counts(300).tolist()) == (300, [4, 0, 2])
    assert trace.sizes.tolist() == [100] * 4 + [25] * 2
    assert np.array_equal(read("4\n0\n2\n", interval=300).times, trace.times)
    assert read("4\n0\n2\n", interval=300, rng=1) != read("4\n0\n2\n", interval=300)
    assert read('count\n"1,471"\n12\n', interval=1).counts(1).tolist() == [1471, 12]
    with pytest.warns(UserWarning, match="missing in 1 places"):
        assert read("0 4\n1 1\n3 2\n", kind="counts").counts(1).tolist() == [4, 1, 0, 2]


def test_bad_options_are_refused(read, tmp_path):
    for options, message in [
        ({"kind": "gap"}, "Did you mean 'gaps'"),
        ({"column": 0}, r"columns, which are 1 \('time'\), 2 \('bytes'\)"),
        ({"size_column": "length"}, "not one of its columns"),
        ({"interval": -1}, "above 0"),
        ({"interval": 1, "kind": "times"}, "does not go with"),
    ]:
        with pytest.raises(qt.ModelError, match=message):
            read(CLEAN, **options)
    for path, message in [(tmp_path / "absent", "no such file"), (tmp_path, "a folder"), ([1, 2], "qt.Trace takes")]:
        with pytest.raises(qt.ModelError, match=message):
            qt.read_trace(path)


def test_limits_apply_after_decompression_and_before_parsing(read, monkeypatch):
    with pytest.raises(qt.TooLargeError, match="20,000,000 lines"):
        read(gzip.compress(b"x\n" * 10**6) * 1000)
    with pytest.raises(qt.TooLargeError, match="4 GiB"):  # foreseen: the damage at 1 GB is never reached
        read((piece := gzip.compress((b" " * 999 + b"\n") * 10**4)) * 100 + b"damage" + piece * 900)
    with pytest.raises(qt.ModelError, match="line 1 is longer than"):
        read(gzip.compress(b"1" * 10**6) * 1000)
    with pytest.raises(qt.TooLargeError, match="20,000,000 arrivals"):
        read("1e15\n3\n", interval=1)
    monkeypatch.setattr(stream, "MOST_BYTES", 10**6)
    with pytest.raises(qt.TooLargeError, match="unpacks to more than"):
        read(gzip.compress((b" " * 999 + b"\n") * 2000))


CELLS = [
    "1",
    "2.5",
    "1,234",
    "-3",
    "1e999",
    "",
    "time",
    "gap",
    "count",
    "size",
    "ms",
    '"',
    "#",
    "10:00",
    "1/2/24",
    "\0",
]


@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=6), st.sampled_from(",; \t"), st.data())
def test_any_table_gives_a_trace_or_a_model_error(tmp_path, table, separator, data):
    (path := tmp_path / "any.txt").write_text("\n".join(map(separator.join, table)))
    for kind in (None, "times", "gaps", "counts"):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                trace = qt.read_trace(path, kind=kind, column=data.draw(st.sampled_from([None, 1, 2])))
        except qt.ModelError as error:
            assert "any.txt" in str(error)  # noqa: PT017
        else:
            assert trace.times[0] == 0 <= trace.gaps.min()
