// PYCRO's data plane for Tofino 1 and 2, to run under Stratum.
// It compiles, but has not run on hardware or a simulator.

#include <core.p4>
#if __TARGET_TOFINO__ == 2
#include <t2na.p4>
#define PCIE_PORT 0
#else
#include <tna.p4>
#define PCIE_PORT 320  // with two pipes and not four, compile with -DCPU_PORT=192
#endif

#ifndef CPU_PORT
#define CPU_PORT PCIE_PORT
#endif
#define RESERVED_PORTS CPU_PORT

// Flows fill three stages of ternary memory, buckets three, and neighbours one.
#define PORTS_SIZE         4096
#define FLOWS_V4_SIZE      6144
#define FLOWS_V6_SIZE      2048
#define BUCKETS_SIZE       9216
#define LABELS_SIZE        65536
#define RESERVATIONS_SIZE  16384
#define GATEWAYS_SIZE      4096
#define NEIGHBOURS_V4_SIZE 2048
#define NEIGHBOURS_V6_SIZE 2048

#define BYTE_METER(name, size)      Meter<bit<16>>(size, MeterType_t.BYTES) name
#define PACKET_METER(name, size)    Meter<bit<16>>(size, MeterType_t.PACKETS) name
#define COUNTER(name, size)         Counter<bit<64>, bit<16>>(size, CounterType_t.PACKETS_AND_BYTES) name
#define MEASURE(name, index, color) color = name.execute(index)
#define COUNT(name, index)          name.count((bit<16>) index)

typedef QueueId_t queue_t;
typedef bit<8>    color_t;
const color_t RED = 3;

#include "forwarding.p4"

// The chip starts every packet with its metadata at zero.
@pa_auto_init_metadata
@noWarn("uninitialized_use") @noWarn("uninitialized_out_param")
parser PycroIngressParser(packet_in packet, out headers_t hdr, out metadata_t meta,
                          out ingress_intrinsic_metadata_t intrinsic) {
    FrameParser() frame;

    state start {
        packet.extract(intrinsic);
        packet.advance(PORT_METADATA_SIZE);
        transition select(intrinsic.ingress_port) {
            CPU_PORT: from_controller;
            default:  ethernet;
        }
    }

    state from_controller {
        packet.extract(hdr.packet_out);
        transition ethernet;
    }

    state ethernet {
        frame.apply(packet, hdr, meta.parsed);
        transition accept;
    }
}

// The chip itself drops frames that fail to parse.
control PycroIngress(inout headers_t hdr, inout metadata_t meta,
                     in ingress_intrinsic_metadata_t intrinsic,
                     in ingress_intrinsic_metadata_from_parser_t from_parser,
                     inout ingress_intrinsic_metadata_for_deparser_t for_deparser,
                     inout ingress_intrinsic_metadata_for_tm_t for_traffic_manager) {
    Forward() forward;
    Hash<bit<10>>(HashAlgorithm_t.CRC32) hash_v4;
    Hash<bit<10>>(HashAlgorithm_t.CRC32) hash_v6;

    apply {
        // This costs a stage. The parser copies whole bytes, and so would copy
        // the bits beside the port too.
        meta.parsed.in_port[8:0] = intrinsic.ingress_port;
#if __TARGET_TOFINO__ == 1
        for_deparser.drop_ctl = 1;
        for_traffic_manager.bypass_egress = 1;
#endif
        if (hdr.ipv4.isValid()) {
            meta.bucket = hash_v4.get({ hdr.ipv4.src, hdr.ipv4.dst, hdr.ipv4.protocol, meta.parsed.src_port, meta.parsed.dst_port });
        } else {
            meta.bucket = hash_v6.get({ hdr.ipv6.src, hdr.ipv6.dst, hdr.ipv6.next_header, meta.parsed.src_port, meta.parsed.dst_port });
        }
#if __TARGET_TOFINO__ == 1
        forward.apply(hdr, meta, for_deparser.drop_ctl, for_traffic_manager.ucast_egress_port, for_traffic_manager.qid);
#else
        // Here each of these fields has a valid bit, which p4c can allocate only
        // if one action sets them all. Tofino 1 has no stage left for that.
        bit<3>   drop = 1;
        PortId_t port = 0;
        queue_t  queue = 0;
        forward.apply(hdr, meta, drop, port, queue);
        for_deparser.drop_ctl = drop;
        for_traffic_manager.bypass_egress = 1;
        for_traffic_manager.qid = queue;
        for_traffic_manager.ucast_egress_port = port;
#endif
    }
}

control PycroIngressDeparser(packet_out packet, inout headers_t hdr, in metadata_t meta,
                             in ingress_intrinsic_metadata_for_deparser_t for_deparser) {
    FrameDeparser() frame;
    Checksum() advertisement;

    apply {
        if (meta.advertised == 1) {
            hdr.nd.checksum = advertisement.update(ADVERTISEMENT_FIELDS(hdr));
        }
        frame.apply(packet, hdr);
    }
}

// Every packet bypasses the egress.
struct nothing_t {}

parser PycroEgressParser(packet_in packet, out nothing_t hdr, out nothing_t meta,
                         out egress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        transition accept;
    }
}

control PycroEgress(inout nothing_t hdr, inout nothing_t meta,
                    in egress_intrinsic_metadata_t intrinsic,
                    in egress_intrinsic_metadata_from_parser_t from_parser,
                    inout egress_intrinsic_metadata_for_deparser_t for_deparser,
                    inout egress_intrinsic_metadata_for_output_port_t for_port) {
    apply {}
}

control PycroEgressDeparser(packet_out packet, inout nothing_t hdr, in nothing_t meta,
                            in egress_intrinsic_metadata_for_deparser_t for_deparser) {
    apply {}
}

Pipeline(PycroIngressParser(), PycroIngress(), PycroIngressDeparser(),
         PycroEgressParser(), PycroEgress(), PycroEgressDeparser()) pipe;

Switch(pipe) main;
