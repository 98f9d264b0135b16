// The frames that PYCRO's switches understand, for every architecture.

#ifndef PYCRO_FRAMES_P4
#define PYCRO_FRAMES_P4

// A VLAN on a port is a port of its own: the VLAN id << 16 | the physical port.
typedef bit<28> port_t;
typedef bit<48> mac_t;
typedef bit<3>  class_t;  // a label's traffic class, and a tag's priority

const bit<16> ETHERTYPE_IPV4  = 0x0800;
const bit<16> ETHERTYPE_ARP   = 0x0806;
const bit<16> ETHERTYPE_VLAN  = 0x8100;
const bit<16> ETHERTYPE_IPV6  = 0x86dd;
const bit<16> ETHERTYPE_MPLS  = 0x8847;
const bit<16> ETHERTYPE_PROBE = 0x88b5;  // IEEE 802 local experimental

const bit<8> PROTOCOL_ICMP   = 1;
const bit<8> PROTOCOL_TCP    = 6;
const bit<8> PROTOCOL_UDP    = 17;
const bit<8> PROTOCOL_ICMPV6 = 58;
const bit<8> PROTOCOL_SCTP   = 132;

const bit<16> ARP_REQUEST = 1;
const bit<16> ARP_REPLY   = 2;

const bit<8> ND_SOLICITATION  = 135;
const bit<8> ND_ADVERTISEMENT = 136;

const bit<20> PROBE_LABEL = 13;  // reserved for a link's own messages (RFC 5586)

const bit<8> PROBE_REQUEST     = 1;
const bit<8> PROBE_REPLY       = 2;
const bit<8> PROBE_NAMED_REPLY = 3;  // its source is the MAC of the port that reflected it

// The controller refuses rules for the ports that are named here.
@reserved_ports(RESERVED_PORTS)
@controller_header("packet_out")
header packet_out_h {
    class_t traffic_class;
    bit<1>  loopback;  // come straight back, without leaving the switch
    port_t  port;
}

@controller_header("packet_in")
header packet_in_h {
    bit<3> pad;
    bit<1> loopback;
    port_t port;
    bit<4> reason;
    port_t out_port;
}

header ethernet_h {
    mac_t dst;
    mac_t src;
}

header vlan_h {
    bit<16> ether_type;
    class_t priority;
    bit<1>  drop_eligible;
    bit<12> id;
}

header ether_type_h {
    bit<16> value;
}

header arp_h {
    bit<48> formats;  // the types and lengths of the addresses
    bit<16> operation;
    mac_t   sender_mac;
    bit<32> sender;
    mac_t   target_mac;
    bit<32> target;
}

// The controller's nonce follows as payload.
header probe_h {
    bit<8> kind;
}

header mpls_h {
    bit<20> label;
    class_t traffic_class;
    bit<1>  bottom;
    bit<8>  ttl;
}

// Options follow as payload.
header ipv4_h {
    bit<4>  version;
    bit<4>  header_words;
    bit<6>  dscp;
    bit<2>  ecn;
    bit<16> length;
    bit<16> identification;
    bit<2>  flags;
    bit<14> fragment;  // the more-fragments flag and the offset: 0 in a whole datagram
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> src;
    bit<32> dst;
}

header ipv6_h {
    bit<4>   version;
    bit<6>   dscp;
    bit<2>   ecn;
    bit<20>  flow_label;
    bit<16>  length;
    bit<8>   next_header;
    bit<8>   hop_limit;
    bit<128> src;
    bit<128> dst;
}

header transport_h {
    bit<16> src_port;
    bit<16> dst_port;
}

// A neighbour solicitation, which becomes its advertisement.
header nd_h {
    bit<8>   icmp_type;
    bit<8>   code;
    bit<16>  checksum;
    bit<32>  flags;
    bit<128> target;
}

header nd_option_h {
    bit<16> type_and_length;
    mac_t   mac;
}

struct headers_t {
    packet_out_h packet_out;
    packet_in_h  packet_in;
    ethernet_h   ethernet;
    vlan_h       vlan;
    ether_type_h ether_type;
    arp_h        arp;
    mpls_h       mpls;
    probe_h      probe;
    ipv4_h       ipv4;
    ipv6_h       ipv6;
    transport_h  transport;
    nd_h         nd;
    nd_option_h  nd_option;
}

// What the parser finds besides headers. It must start at zero.
struct parsed_t {
    port_t  in_port;
    bit<1>  is_discovery;  // ARP, or a neighbour solicitation or advertisement
    bit<1>  is_icmp;
    bit<16> src_port;      // 0 when the packet shows no ports
    bit<16> dst_port;
}

parser FrameParser(packet_in packet, inout headers_t hdr, inout parsed_t parsed) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(packet.lookahead<bit<16>>()) {
            ETHERTYPE_VLAN: vlan;
            default:        ether_type;
        }
    }

    state vlan {
        packet.extract(hdr.vlan);
        parsed.in_port[27:16] = hdr.vlan.id;
        transition ether_type;
    }

    state ether_type {
        packet.extract(hdr.ether_type);
        transition select(hdr.ether_type.value, packet.lookahead<bit<4>>()) {
            (ETHERTYPE_IPV4, 4):  ipv4;
            (ETHERTYPE_IPV6, 6):  ipv6;
            (ETHERTYPE_MPLS, _):  mpls;
            (ETHERTYPE_PROBE, _): probe;
            (ETHERTYPE_ARP, _):   arp;
            default:              accept;
        }
    }

    state arp {
        packet.extract(hdr.arp);
        parsed.is_discovery = 1;
        transition accept;
    }

    state probe {
        packet.extract(hdr.probe);
        transition accept;
    }

    state mpls {
        packet.extract(hdr.mpls);
        transition select(hdr.mpls.label, hdr.mpls.bottom, packet.lookahead<bit<4>>()) {
            (PROBE_LABEL, 1, 0): probe;
            (_, 1, 4):           ipv4;
            (_, 1, 6):           ipv6;
            default:             accept;
        }
    }

    // Only a datagram's first fragment has ports, so no fragment's are read:
    // all then hash alike and stay on one path.
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.header_words, hdr.ipv4.fragment, hdr.ipv4.protocol) {
            (5, 0, PROTOCOL_TCP):  transport;
            (5, 0, PROTOCOL_UDP):  transport;
            (5, 0, PROTOCOL_SCTP): transport;
            (_, _, PROTOCOL_ICMP): icmp;
            default:               accept;
        }
    }

    state ipv6 {
        packet.extract(hdr.ipv6);
        transition select(hdr.ipv6.next_header, hdr.ipv6.hop_limit) {
            (PROTOCOL_TCP, _):      transport;
            (PROTOCOL_UDP, _):      transport;
            (PROTOCOL_SCTP, _):     transport;
            (PROTOCOL_ICMPV6, 255): icmp_on_link;
            (PROTOCOL_ICMPV6, _):   icmp;
            default:                accept;
        }
    }

    state transport {
        packet.extract(hdr.transport);
        parsed.src_port = hdr.transport.src_port;
        parsed.dst_port = hdr.transport.dst_port;
        transition accept;
    }

    state icmp {
        parsed.is_icmp = 1;
        transition accept;
    }

    state icmp_on_link {
        transition select(packet.lookahead<bit<8>>(), hdr.ipv6.length) {
            (ND_SOLICITATION, 24): solicitation;
            (ND_SOLICITATION, 32): solicitation_with_option;
            (ND_SOLICITATION, _):  discovery;
            (ND_ADVERTISEMENT, _): discovery;
            default:               icmp;
        }
    }

    state solicitation {
        packet.extract(hdr.nd);
        transition discovery;
    }

    state solicitation_with_option {
        packet.extract(hdr.nd);
        packet.extract(hdr.nd_option);
        transition discovery;
    }

    state discovery {
        parsed.is_discovery = 1;
        transition accept;
    }
}

// What the checksum of a neighbour advertisement covers.
#define ADVERTISEMENT_FIELDS(hdr) { hdr.ipv6.src, hdr.ipv6.dst, hdr.ipv6.length, 8w0, hdr.ipv6.next_header, \
    hdr.nd.icmp_type, hdr.nd.code, hdr.nd.flags, hdr.nd.target, hdr.nd_option.type_and_length, hdr.nd_option.mac }

control FrameDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.vlan);
        packet.emit(hdr.ether_type);
        packet.emit(hdr.arp);
        packet.emit(hdr.mpls);
        packet.emit(hdr.probe);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.ipv6);
        packet.emit(hdr.transport);
        packet.emit(hdr.nd);
        packet.emit(hdr.nd_option);
    }
}

#endif
