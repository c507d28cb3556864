"""What a filter costs."""
from export import RECORDS, cpu_seconds_of
from measure import ratios, spread

from harness.captures import many_flows
from harness.programs import RELEASE

# Every flow passes, and meets each of the five tests.
EXPRESSION = "not (host 192.0.2.9 or port 4739 or eh or vlan 7) and net 10"


def filters(lab):
    """`read` of one packet a flow into an IPFIX file, against the same without a filter."""
    capture = lab.folder / "capture.pcap"
    capture.write_bytes(many_flows(RECORDS))
    cases = {"none": ["-efile:/dev/null"], "global": ["-efile:/dev/null", "--filter", EXPRESSION],
             "a target's": [f"-efile:/dev/null?filter={EXPRESSION}"]}
    none, *others = zip(*([cpu_seconds_of(RELEASE, "read", capture, *flags)
                           for flags in cases.values()] for _ in range(7)))
    for name, seconds in zip(list(cases)[1:], others):
        print(f"{name}: {spread(seconds, 2)} s of CPU; without it {spread(none, 2)} s; "
              f"ratio {spread(ratios(seconds, none), 2)}")
