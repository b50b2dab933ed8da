"""Invented link-state databases, in each vendor's words."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple


class Port(NamedTuple):
    neighbor: int | None  # None on the shared segment
    metric: int
    local: str
    remote: str
    gbps: int
    delay_us: int


@dataclass
class Plan:
    """Routers go by their numbers. The first of `segment` stands for it."""

    names: list[str]
    links: list[tuple[int, int, int, int]]  # both ends, and the metric of each
    segment: dict[int, int] = field(default_factory=dict)
    overloaded: int | None = None

    def ports(self):
        """Link n has n + 1 Gbit/s and n + 1 ms, and the segment 100 Gbit/s and 50 us."""
        found = defaultdict(list)
        for n, (a, b, forth, back) in enumerate(self.links):
            near, far = (f"10.{n // 250}.{n % 250}.{host}" for host in (1, 2))
            found[a].append(Port(b, forth, near, far, n + 1, 1000 * (n + 1)))
            found[b].append(Port(a, back, far, near, n + 1, 1000 * (n + 1)))
        for router, metric in self.segment.items():
            found[router].append(Port(None, metric, on_segment(router), "0.0.0.0", 100, 50))
        return [found[router] for router in range(len(self.names))]


def address(router):
    return f"172.16.{router // 250}.{router % 250 + 1}"


def on_segment(router):
    return f"192.168.0.{router + 1}"


def system_id(router):
    return f"0000.0000.{router + 1:04d}"


class IsisWords(NamedTuple):
    opening: str
    header: str
    hostname: str
    neighbor: str
    figures: str
    prefix: str
    closing: str = ""


ISIS = {
    "FRR": IsisWords(
        "Area core:\nIS-IS Level-2 link-state database:\n"
        "LSP ID    PduLen  SeqNumber   Chksum  Holdtime  ATT/P/OL\n",
        "\n{lsp}       128   0x00000003  0x2108    1136    0/0/{overload}\n",
        "  Area Address: 49.0001\n  Hostname: {name}\n",
        "  Extended Reachability: {id}.{node} (Metric: {metric})\n",
        "    Local Interface IP Address(es): {local}\n"
        "    Remote Interface IP Address(es): {remote}\n"
        "    Maximum Bandwidth: {bytes:g} (Bytes/sec)\n"
        "    Maximum Reservable Bandwidth: 1e+06 (Bytes/sec)\n"
        "    Normal Average Link Delay: {delay_us} (micro-sec)\n",
        "  Extended IP Reachability: {prefix} (Metric: 10)\n",
        "\n    {count} LSPs\n",
    ),
    "IOS": IsisWords(
        "Tag core:\nIS-IS Level-2 Link State Database:\n"
        "LSPID   LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd      ATT/P/OL\n",
        "{lsp} \\\n      0x00000003   0x2165      519/1199      0/0/{overload}\n",
        "  Topology:     IPv4 (0x0)\n  Hostname: {name}\n",
        "  Metric: 99         IS (MT-IPv6) {name}.{node}\n"
        "  Metric: {metric}         IS-Extended {name}.{node}\n",
        "    Interface IP Address: {local}\n    Neighbor IP Address: {remote}\n"
        "    Admin. Weight: 77\n    Physical LINK BW: {gbps}000000 kbits/sec\n"
        "    Uni Link Delay(Avg.) A-bit:0 Value:{delay_us}\n",
        "  Metric: 10         IP {prefix}\n",
    ),
    "IOS-XR": IsisWords(
        "Mon Mar  3 10:00:00.000 UTC\n\nIS-IS core (Level-2) Link State Database\n"
        "LSPID   LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd  ATT/P/OL\n",
        "{lsp}      0x00000003   0x0476        578  /1200         0/0/{overload}\n",
        "  Hostname:       {name}\n",
        "  Metric: {metric}         IS-Extended {name}.{node}\n",
        "    Interface IP Address: {local}\n    Neighbor IP Address: {remote}\n"
        "    Physical BW: {gbps}000000 kbits/sec\n    Link Average Delay: {delay_us} us\n",
        "  Metric: 0          IP-Extended {prefix}\n",
        "\n Total Level-2 LSP count: {count}     Local Level-2 LSP count: 1\n",
    ),
    "Junos": IsisWords(
        "IS-IS level 1 link-state database:\n\nIS-IS level 2 link-state database:\n",
        "\n{lsp} Sequence: 0x3, Checksum: 0xa1c6, Lifetime: 686 secs\n"
        "    Checksum: 0xa1c6, Sequence: 0x3, Attributes: 0x3 <L1 L2{attribute}>\n",
        "  TLVs:\n    Hostname: {name}\n",
        "   IS neighbor: {name}.{node}      Metric:       {metric}\n"
        "    IS extended neighbor: {name}.{node}, Metric: default {metric} SubTLV len: 33\n",
        "      IP address: {local}\n      Neighbor's IP address: {remote}\n"
        "      Maximum bandwidth: {gbps}Gbps\n      Unidirectional link delay: {delay_us}\n",
        "   IP prefix: {prefix}      Metric:        0 Internal Up\n",
    ),
    "NX-OS": IsisWords(
        "IS-IS Process: core LSP database VRF: default\nIS-IS Level-2 Link State Database\n"
        "  LSPID     Seq Number   Checksum  Lifetime   A/P/O/T\n",
        "  {lsp}     0x00000003   0x1A2B    900        0/0/{overload}/1\n",
        "    Hostname      :  {name}      Length : 3\n",
        "    MtExtend IS   :  {name}.{node}    Metric : 99\n"
        "    Extended IS   :  {name}.{node}    Metric : {metric}\n",
        "      Interface IP Address :  {local}\n      IP Neighbor Address :  {remote}\n"
        "      Maximum bandwidth : {bytes:.0f}\n      Link Average Delay : {delay_us}\n",
        "    Extended IP   :   {prefix}  Metric : 1      (U)\n",
    ),
    "Arista": IsisWords(
        "Legend:\nH - hostname conflict\n\nIS-IS Instance: core VRF: default\n"
        "  IS-IS Level 2 Link State Database\n    LSPID  Seq Num  Cksum  Life Length IS Flags\n",
        "    {lsp}     30  49359   687    169 L2 <{attribute}>\n",
        "      Hostname: {name}\n      Interface address: 10.9.9.9\n",
        "      IS Neighbor          : {name}.{node}     Metric: {metric}\n",
        "        IPv4 Neighbor Address: {remote}\n        IPv4 Interface Address: {local}\n"
        "        TE default metric: 100\n        Maximum link BW: {gbps}.00 Gbps\n"
        "        Maximum reservable link BW: 0.50 Gbps\n"
        "        Average unidirectional link delay: {delay_us} us\n",
        "      Reachability         : {prefix} Metric: 10 Type: 1 Up\n",
    ),
    "Nokia": IsisWords(
        "A:ald# show router isis database detail\n=====\nRtr Base ISIS Instance 0 Database\n"
        "Displaying Level 2 database\n",
        "-----\nLSP ID    : {lsp}       Level     : L2\n"
        "Sequence  : 0xc    Checksum  : 0xbb77   Lifetime  : 800\n"
        "Attributes: L1L2{attribute}     Max Area  : 3\n",
        "TLVs :\n  IS-Hostname   : {name}\n",
        "  MT IS Nbrs     :\n    MT ID  : 2\n    Nbr   : {name}.{node}\n    Default Metric  : 99\n"
        "  TE IS Nbrs   :\n    Nbr   : {name}.{node}\n    Default Metric  : {metric}\n",
        "    IF Addr   : {local}\n    Nbr IP    : {remote}\n    MaxLink BW: {gbps}000000 kbps\n"
        "    TE Metric : 77\n    Delay Min : {delay_us} Max : 99999\n",
        "  TE IP Reach   :\n    Default Metric  : 0\n    Control Info:    , prefLen 32\n"
        "    Prefix   : {address}\n",
    ),
    "Huawei": IsisWords(
        "<ald>display isis lsdb verbose\n\n   Database information for ISIS(1)\n\n"
        "   Level-2 Link State Database\nLSPID   Seq Num   Checksum   Holdtime  Length  ATT/P/OL\n",
        "{lsp}    0x00000005   0x1a2b     900      90      0/0/{overload}\n",
        " HOST NAME    {name}\n INTF ADDR    10.9.9.9\n",
        "+NBR  ID      {name}.{node}  COST: {metric}\n",
        "   Interface IP Address: {local}\n   Physical Bandwidth: {bytes:.0f} Bytes/Sec\n"
        "   Unidirectional Link Delay: {delay_us} us\n",
        "+IP-Extended  {address}   255.255.255.255  COST: 0\n",
    ),
}


def isis(plan, vendor, *, figures=True):
    """Each router's prefix and last neighbour stand in a second fragment."""
    words, lsps, designated = ISIS[vendor], [], next(iter(plan.segment), None)

    def header(router, suffix):
        is_set = router == plan.overloaded and suffix == "00-00"
        flags = {"overload": int(is_set), "attribute": " Overload" * is_set}
        return words.header.format(lsp=f"{plan.names[router]}.{suffix}", **flags)

    def neighbor(router, node, metric):
        named = {"name": plan.names[router], "id": system_id(router)}
        return words.neighbor.format(node=node, metric=metric, **named)

    def adjacency(port):
        node = (designated, "01") if port.neighbor is None else (port.neighbor, "00")
        stated = words.figures.format(bytes=port.gbps * 1e9 / 8, **port._asdict())
        return neighbor(*node, port.metric) + stated * figures

    for router, ports in enumerate(plan.ports()):
        *first, last = map(adjacency, ports)
        hostname = words.hostname.format(name=plan.names[router])
        lsps.append(header(router, "00-00") + hostname + "".join(first))
        prefix = words.prefix.format(prefix=f"{address(router)}/32", address=address(router))
        lsps.append(header(router, "00-01") + last + prefix)
        if router == designated:
            members = (neighbor(member, "00", 0) for member in plan.segment)
            lsps.append(header(router, "01-00") + "".join(members))
    return words.opening + "".join(lsps) + words.closing.format(count=len(lsps))


class OspfWords(NamedTuple):
    opening: str
    header: str
    kinds: tuple[str, str, str]  # of advertisements: router, network, opaque
    count: str
    link: str
    link_kinds: tuple[str, str, str]  # to a router, to a segment, to a stub
    attached: str
    figures: str


_HEADER = (
    "\n  LS age: 39\n  LS Type: {kind}\n  Link State ID: {id}\n  Advertising Router: {router}\n"
    "  LS Seq Number: 80000007\n  Checksum: 0xdfe9\n"
)
_LINK = (
    "\n    Link connected to: {kind}\n     (Link ID) Address: {id}\n"
    "     (Link Data) Address: {data}\n      Number of TOS metrics: 0\n       TOS 0 Metric"
)
_LINK_KINDS = "another Router (point-to-point)", "a Transit Network", "a Stub Network"
OSPF = {
    "FRR": OspfWords(
        "   OSPF Router with ID (172.16.0.1)\n\n     Router Link States (Area 0.0.0.0)\n",
        _HEADER,
        ("router-LSA", "network-LSA", "Area-Local Opaque-LSA"),
        "   Number of Links: {count}\n",
        _LINK + ": {metric}\n",
        _LINK_KINDS,
        "        Attached Router: {router}\n",
        "  Link-ID: {id}\n  Local Interface IP Address(es): 1\n    #0: {local}\n"
        "  Maximum Bandwidth: {bytes:g} (Bytes/sec)\n"
        "  Normal Average Link Delay: {delay_us} (micro-sec)\n",
    ),
    "Cisco": OspfWords(
        "   OSPF Router with ID (172.16.0.1) (Process ID 1)\n\n   Router Link States (Area 0)\n",
        _HEADER,
        ("Router Links", "Network Links", "Opaque Area Link"),
        "  Number of Links: {count}\n",
        _LINK + "s: {metric}\n",
        _LINK_KINDS,
        "\tAttached Router: {router}\n",
        "    Link connected to Point-to-Point network\n    Link ID : {id}\n"
        "    Interface Address : {local}\n    Maximum bandwidth : {bytes:.0f}\n"
        "    Unidir Delay : {delay_us} micro sec\n    Number of Links : 1\n",
    ),
    "Arista": OspfWords(
        "   OSPF Router with ID(172.16.0.1) (Instance ID 1) (VRF default)\n",
        _HEADER,
        ("Router Links", "Network Links", "Area Opaque"),
        "  Number of Links: {count}\n",
        _LINK.replace("Data) Address:", "Data) ") + "s: {metric}\n",
        ("a Point-to-point Network", *_LINK_KINDS[1:]),
        "   Attached Router: {router}\n",
        "    Link ID: {id}\n    Interface Address: {local}\n    Maximum link BW: {gbps}.00 Gbps\n"
        "    Average unidirectional link delay: {delay_us} us\n",
    ),
    "Junos": OspfWords(
        "    OSPF database, Area 0.0.0.0\n Type   ID   Adv Rtr   Seq   Age  Opt  Cksum  Len\n",
        "{kind}   {id}   {router}   0x80000007   919  0x22 0x35b  108\n",
        ("Router", "Network", "OpaqArea"),
        "  bits 0x0, link count {count}\n",
        "  id {id}, data {data}, Type {kind}\n    Topology count: 0, Default metric: {metric}\n",
        ("PointToPoint (1)", "Transit (2)", "Stub (3)"),
        "  attached router {router}\n",
        "    LinkID (2), length 4:\n      {id}\n    LocIfAdr (3), length 4:\n      {local}\n"
        "    MaxBW (6), length 4:\n      {gbps}000Mbps\n"
        "    Unidirectional link delay: {delay_us}\n",
    ),
}


def _ospf_links(plan, router, ports):
    """Each as its kind's number, its ID, its data and its metric."""
    for port in ports:
        metric = 0xFFFF if router == plan.overloaded else port.metric
        if port.neighbor is None:
            yield 1, on_segment(next(iter(plan.segment))), port.local, metric
        else:
            yield 0, address(port.neighbor), port.local, metric
    yield 2, address(router), "255.255.255.255", 0


def ospf(plan, vendor, *, figures=True):
    words, routers, networks, opaque = OSPF[vendor], [], [], []

    def header(kind, key, router):
        return words.header.format(kind=words.kinds[kind], id=key, router=address(router))

    for router, ports in enumerate(plan.ports()):
        links = list(_ospf_links(plan, router, ports))
        routers += [header(0, address(router), router), words.count.format(count=len(links))]
        for kind, key, data, metric in links:
            fields = {"kind": words.link_kinds[kind], "id": key, "data": data, "metric": metric}
            routers.append(words.link.format(**fields))
        for n, (port, (_, key, *_)) in enumerate(zip(ports, links, strict=False)):
            stated = words.figures.format(id=key, bytes=port.gbps * 1e9 / 8, **port._asdict())
            opaque.append(header(2, f"1.0.0.{n}", router) + stated)
    for designated in list(plan.segment)[:1]:
        networks.append(header(1, on_segment(designated), designated))
        networks += [words.attached.format(router=address(router)) for router in plan.segment]
    return words.opening + "".join(networks + opaque * figures + routers)


def ospf_json(plan):
    """FRR's answers to `show ip ospf database router json` and `network json`."""

    def advertisement(kind, key, router, **more):
        names = {"lsaType": kind, "linkStateId": key, "advertisingRouter": address(router)}
        return {"lsaAge": 39, "lsaSeqNumber": "80000007", **names, **more}

    def link(kind, key, data, metric):
        id_name = ("neighborRouterId", "designatedRouterAddress", "networkAddress")[kind]
        data_name = "networkMask" if kind == 2 else "routerInterfaceAddress"
        return {"linkType": _LINK_KINDS[kind], id_name: key, data_name: data, "tos0Metric": metric}

    routers = []
    for router, ports in enumerate(plan.ports()):
        links = {f"link{n}": link(*own) for n, own in enumerate(_ospf_links(plan, router, ports))}
        listed = {"numOfLinks": len(links), "routerLinks": links}
        routers.append(advertisement("router-LSA", address(router), router, **listed))
    attached = {address(router): {} for router in plan.segment}
    networks = [
        advertisement("network-LSA", on_segment(router), router, attchedRouters=attached)
        for router in list(plan.segment)[:1]
    ]
    return "\n".join(
        json.dumps({"routerId": address(0), section: {"areas": {"0.0.0.0": own}}}, indent=1)
        for section, own in (("routerLinkStates", routers), ("networkLinkStates", networks))
    )


PLAN = Plan(
    ["ald", "brk", "cov", "dun"],
    [(0, 1, 10, 10), (0, 1, 10, 30), (0, 3, 15, 40)],
    {2: 5, 1: 6, 3: 7},
)


def every_dialect(plan, **options):
    return {
        **{f"IS-IS of {vendor}": isis(plan, vendor, **options) for vendor in ISIS},
        **{f"OSPF of {vendor}": ospf(plan, vendor, **options) for vendor in OSPF},
    }
