"""Captures, written here byte by byte from the formats' specifications."""

import gzip
import struct
import warnings

import numpy as np
import pytest

import qtheory as qt
from qtheory.traffic._traces import captures, stream

EPOCH = 1_700_000_000


def pcap(packets, order="<", magic=0xA1B2C3D4, extra=b""):
    """Each packet is (seconds, fraction, bytes kept, bytes on the wire)."""
    records = (struct.pack(f"{order}4I", *packet) + extra + bytes(packet[2]) for packet in packets)
    return struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, 1) + b"".join(records)


class Blocks:
    def __init__(self, order):
        self.order = order

    def block(self, kind, layout, *values, tail=b""):
        body = struct.pack(self.order + layout, *values) + tail + bytes(-len(tail) % 4)
        length = struct.pack(f"{self.order}I", len(body) + 12)
        return struct.pack(f"{self.order}I", kind) + length + body + length

    def section(self):
        return self.block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)

    def interface(self, resolution=6, offset=0):
        options = struct.pack(f"{self.order}HH3sxHHB3xHHqI", 2, 3, b"eth", 9, 1, resolution, 14, 8, offset, 0)
        return self.block(1, "HHI", 1, 0, 0, tail=options)

    def packet(self, interface, ticks, size):
        return self.block(6, "5I", interface, *divmod(ticks, 2**32), 5, size, tail=bytes(5))


def mixed(order="<"):
    """Packets at 0, 0.25, 0.5, 1 and 2 s, by four clocks in two sections of opposite byte order."""
    one, two = Blocks(order), Blocks("<>"[order == "<"])
    return b"".join(
        [
            one.section() + one.interface(9) + one.interface(128 + 10),
            one.packet(0, EPOCH * 10**9, 60) + one.block(5, "3I", 0, 0, 0) + one.packet(1, EPOCH * 1024 + 256, 1514),
            one.interface(3, offset=EPOCH) + one.packet(2, 500, 70),
            one.block(2, "HH4I", 2, 7, 0, 1000, 0, 80),
            two.section() + two.block(1, "HHI", 1, 0, 0) + two.packet(0, (EPOCH + 2) * 10**6, 90),
        ]
    )


PLAIN = pcap([(EPOCH + i, 5, 14, 100 + i) for i in range(5)])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "capture").write_bytes(content)
        return qt.read_trace(tmp_path / "capture", **options)

    with warnings.catch_warnings(action="error", category=UserWarning):
        yield read


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("magic", "extra", "gap"), [(0xA1B2C3D4, b"", 1e-4), (0xA1B23C4D, b"", 1e-7), (0xA1B2CD34, bytes(8), 1e-4)]
)
def test_pcap_keeps_every_tick_and_the_length_on_the_wire(read, order, magic, extra, gap):
    content = pcap([(EPOCH, 1, 13, 1514), (EPOCH, 101, 0, 60)], order, magic, extra)
    assert read(content) == read(gzip.compress(content)) == qt.Trace([0, gap], [1514, 60])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("piece", [13, 50, 2**22])
def test_pcapng_follows_the_clock_of_each_interface_across_pieces(read, monkeypatch, order, piece):
    monkeypatch.setattr(captures, "_PIECE", piece)
    assert read(mixed(order)) == qt.Trace([0, 0.25, 0.5, 1, 2], [60, 1514, 70, 80, 90])
    assert read(PLAIN) == qt.Trace(range(5), range(100, 105))


def test_a_cut_capture_says_how_much_was_read(read):
    for content in (PLAIN[:-1], PLAIN[:-29], mixed()[:-3]):
        with pytest.warns(UserWarning, match="cut off: 4 whole packets"):
            assert len(read(content)) == 4
    with pytest.warns(UserWarning, match="cut off: 5 whole packets were read, in 174 bytes"):
        read(gzip.compress(PLAIN)[:-4])
    for content, message in [(PLAIN[:10], "cut off: 0 whole"), (PLAIN[:24], "no packets")]:
        with pytest.raises(qt.ModelError, match=message):
            read(content)


def test_packets_without_a_time_are_reported(read):
    with pytest.warns(UserWarning, match="1 packets are in simple blocks"):
        assert len(read(mixed() + Blocks(">").block(3, "I", 4, tail=bytes(4)))) == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + b"\xff" * 40, "byte 174, after 5 whole packets: a packet claims"),
        (PLAIN + bytes(64), "after 5 whole packets: a packet has no length"),
        (PLAIN + PLAIN, "after 5 whole packets"),
        (mixed() + bytes(64), "after 5 whole packets: a block claims 0 bytes"),
        (mixed() + Blocks(">").packet(1, 0, 60), "interface that was not described"),
        (mixed()[:-1] + b"\1", "two lengths"),
    ],
    ids=range(6),
)
def test_damage_is_located(read, content, message):
    with pytest.raises(qt.ModelError, match=message):
        read(content)


def test_limits_and_options(read, monkeypatch):
    with pytest.raises(qt.ModelError, match="unit='ms' is for text files"):
        read(PLAIN, unit="ms")
    monkeypatch.setattr(stream, "MOST_ARRIVALS", 4)
    with pytest.raises(qt.TooLargeError, match="more than 4 packets"):
        read(gzip.compress(PLAIN))


@pytest.mark.parametrize("sound", [PLAIN, mixed("<"), mixed(">"), gzip.compress(mixed(), mtime=0)], ids=range(4))
def test_fuzzed_captures_give_a_trace_or_a_model_error(read, sound):
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(600):
        content = bytearray(sound)
        for place in rng.integers(4, len(content), rng.integers(1, 4)):
            content[place : place + rng.choice([1, 1, 1, 0, 4])] = [rng.choice([0, 1, 127, 255, rng.integers(256)])]
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                trace = read(content[: rng.integers(4 * len(content))])
        except qt.ModelError:
            outcomes.add("refused")
        else:
            assert np.isfinite(trace.times).all()
            assert trace.gaps.min() >= 0
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
