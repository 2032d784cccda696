import socket
import zlib
from dataclasses import replace

import pytest
from private_network import in_private_network, ip

from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.commands import Command, CommandLink, decode, encode

COMMAND = Command(2.5, 0.05, True, (True, *[False] * 8, True, False, False), (1.0, -2.0, 0.5))


def test_the_packet_is_as_documented():
    body = b"ASTC" + bytes.fromhex(
        "01 01 3200 07000000 01020000 0000000000000440 0000803f 000000c0 0000003f"
    )
    assert encode(COMMAND, 2**32 + 7) == body + zlib.crc32(body).to_bytes(4, "little")


def test_a_damaged_packet_is_refused():
    packet = encode(COMMAND, 0)
    for damaged in (packet[:-1], packet + b"\0", packet[:12] + b"\xff" + packet[13:], b""):
        with pytest.raises(InputError):
            decode(damaged, 12)


def test_the_link_numbers_its_packets():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(60)
        link = CommandLink(f"127.0.0.1:{receiver.getsockname()[1]}")
        link.send(COMMAND)
        link.send(COMMAND)
        link.close()
        assert [decode(receiver.recv(99), 12) for _ in range(2)] == [(COMMAND, 0), (COMMAND, 1)]


def problems(link, times_s, each=lambda: None):
    """What the link says after a packet at each time."""
    found = []
    for time_s in times_s:
        link.send(replace(COMMAND, time_s=time_s))
        found.append(link.problem)
        each()
    return found


def test_a_port_that_nobody_listens_on_is_a_dead_link_until_it_has_worked_a_while():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        address = receiver.getsockname()
        link = CommandLink(f"127.0.0.1:{address[1]}")
        assert not any(problems(link, [0.0, 1.0]))
    assert all("Connection refused" in each for each in problems(link, [1.1] * 2000)[5:])
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(address)
        assert [bool(each) for each in problems(link, [1.2, 1.3, 1.6])] == [True, True, False]
    link.close()


@in_private_network
def test_after_an_icmp_report_about_another_host_a_quiet_second_proves_nothing():
    ip("address add 192.168.77.1/32 dev lo")
    link = CommandLink("192.168.77.1:52001")
    assert "Connection refused" in problems(link, [0.0, 0.0])[-1]
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("192.168.77.1", 52001))
        assert [bool(each) for each in problems(link, [0.1, 1.1, 3.1, 4.0])] == [1, 1, 1, 0]
    link.close()


def test_a_receiver_that_answers_must_go_on_answering():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(60)
        link = CommandLink(f"127.0.0.1:{receiver.getsockname()[1]}")
        assert not any(problems(link, range(5), lambda: receiver.sendto(*receiver.recvfrom(99))))
        assert problems(link, [5.0, 5.1, 5.3]) == [
            "",
            "",
            "dead link: 127.0.0.1 has stopped answering",
        ]
        link.close()


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000", ":5", "a b:5"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="IPv4 address and a port"):
        CommandLink(address)
