"""Builds IPFIX messages as other exporters might. A field is an ID, a size, and perhaps a PEN."""
import struct

from harness.packets import address

VARIABLE = 65535
EXPORT_TIME = 1_760_000_100
BASIC = [(8, 4), (12, 4), (4, 1), (2, 4), (1, 4), (152, 8), (153, 8)]


def number(value, size):
    return value.to_bytes(size, "big")


def short(octets):
    return bytes([len(octets)]) + octets


def long(octets):
    return struct.pack("!BH", 255, len(octets)) + octets


def a_set(set_id, *records, padding=b""):
    content = b"".join(records) + padding
    return struct.pack("!HH", set_id, 4 + len(content)) + content


def specifiers(fields):
    return b"".join(struct.pack("!HHI", 0x8000 | field[0], *field[1:]) if len(field) == 3 else
                    struct.pack("!HH", *field[:2]) for field in fields)


def template(template_id, fields, padding=b""):
    return a_set(2, struct.pack("!HH", template_id, len(fields)), specifiers(fields),
                 padding=padding)


def options_template(template_id, fields, scopes=1):
    return a_set(3, struct.pack("!HHH", template_id, len(fields), scopes), specifiers(fields))


def withdrawal(template_id, set_id=2):
    return a_set(set_id, struct.pack("!HH", template_id, 0))


def message(*sets, sequence=0, domain=1, time=EXPORT_TIME):
    body = b"".join(sets)
    return struct.pack("!HHIII", 10, 16 + len(body), time, sequence, domain) + body


def basic(packets=1, protocol=17):
    """A record of BASIC."""
    return address("10.0.0.1") + address("192.0.2.2") + struct.pack(
        "!BIIQQ", protocol, packets, 100 * packets, EXPORT_TIME * 1000 - 900, EXPORT_TIME * 1000)


def described(set_id, values, options=False):
    """A Template and one record, from pairs of an element and its octets."""
    fields = [(element, len(octets)) for element, octets in values]
    return ((options_template if options else template)(set_id, fields) +
            a_set(set_id, *(octets for _, octets in values)))


def flow(*values, lists=(), set_id=300, protocol=17, ipv6=False, times=True):
    """A Template and one flow, with further values of fixed and of variable length."""
    ends = [(27, address("2001:db8::1")), (28, address("2001:db8::2"))] if ipv6 else [
        (8, address("10.0.0.1")), (12, address("192.0.2.2"))]
    moments = [(element, number(EXPORT_TIME * 1000, 8)) for element in (152, 153) if times]
    fixed = [*ends, (4, bytes([protocol])), (2, b"\1"), (1, b"\x64"), *moments, *values]
    fields = [(element, len(octets)) for element, octets in fixed]
    return (template(set_id, fields + [(element, VARIABLE) for element, _ in lists]) +
            a_set(set_id, *(octets for _, octets in [*fixed, *lists])))


def interface_name(ifindex, name):
    return described(400, [(10, number(ifindex, 4)), (82, name)], options=True)


def sampling(rate):
    return described(401, [(149, number(1, 4)), (34, number(rate, 4))], options=True)


def drop(reason, packets=3, as_traffic=False):
    """A Template and one drop record."""
    return described(302, [
        (8, address("10.0.0.1")), (12, address("192.0.2.2")), (4, b"\x2f"),
        (2, number(packets * as_traffic, 8)), (1, number(100 * packets * as_traffic, 8)),
        (152, number(EXPORT_TIME * 1000, 8)), (153, number(EXPORT_TIME * 1000, 8)),
        (133, number(packets, 8)), (132, number(100 * packets, 8)), (89, b"\x82"),
        (335, reason.ljust(32, b"\0"))])
