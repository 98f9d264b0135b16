// PYCRO's data plane for the v1model architecture (bmv2).

#include <core.p4>
#include <v1model.p4>

#define CPU_PORT           510
#define RESERVED_PORTS     CPU_PORT, 511
#define PORTS_SIZE         4096
#define FLOWS_V4_SIZE      16384
#define FLOWS_V6_SIZE      16384
#define BUCKETS_SIZE       65536
#define LABELS_SIZE        65536
#define RESERVATIONS_SIZE  16384
#define GATEWAYS_SIZE      4096
#define NEIGHBOURS_V4_SIZE 16384
#define NEIGHBOURS_V6_SIZE 16384

#define BYTE_METER(name, size)      meter(size, MeterType.bytes) name
#define PACKET_METER(name, size)    meter(size, MeterType.packets) name
#define COUNTER(name, size)         counter(size, CounterType.packets_and_bytes) name
#define MEASURE(name, index, color) name.execute_meter((bit<32>) index, color)
#define COUNT(name, index)          name.count((bit<32>) index)

typedef bit<3> queue_t;
typedef bit<2> color_t;
const color_t RED = 2;

#include "forwarding.p4"

const bit<32> BUCKETS = 1024;

// bmv2 drops a packet for a queue that it lacks, and has only one unless it is
// started with --priority-queues 3. So queues are used once a packet-out of
// this class, which the controller sends on connecting, has passed the highest.
const class_t QUEUE_TEST = 7;
@hidden register<bit<1>>(1) has_queues;

// bmv2 starts every packet with its metadata at zero and its headers invalid.
@noWarn("uninitialized_use")
parser PycroIngressParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                          inout standard_metadata_t standard) {
    FrameParser() frame;

    state start {
        meta.parsed.in_port = (port_t) standard.ingress_port;
        transition select(standard.ingress_port) {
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

control PycroIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    Forward() forward;

    apply {
        if (hdr.ipv4.isValid()) {
            hash(meta.bucket, HashAlgorithm.crc32, 32w0,
                 { hdr.ipv4.src, hdr.ipv4.dst, hdr.ipv4.protocol, meta.parsed.src_port, meta.parsed.dst_port }, BUCKETS);
        } else if (hdr.ipv6.isValid()) {
            hash(meta.bucket, HashAlgorithm.crc32, 32w0,
                 { hdr.ipv6.src, hdr.ipv6.dst, hdr.ipv6.next_header, meta.parsed.src_port, meta.parsed.dst_port }, BUCKETS);
        }

        bit<3>  drop = 1;
        queue_t queue = 0;
        if (standard.parser_error == error.NoError) {
            forward.apply(hdr, meta, drop, standard.egress_spec, queue);
        }
        if (drop == 1) {
            mark_to_drop(standard);
        } else if (queue != 0) {
            bit<1> usable;
            has_queues.read(usable, 0);
            if (usable == 1 || (hdr.packet_out.isValid() && meta.traffic_class == QUEUE_TEST)) {
                standard.priority = queue;
            }
        }
    }
}

control PycroEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (standard.priority == CONTROL_QUEUE) {
            has_queues.write(0, 1);
        }
    }
}

control NoVerification(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control PycroChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(meta.advertised == 1, ADVERTISEMENT_FIELDS(hdr), hdr.nd.checksum, HashAlgorithm.csum16);
    }
}

V1Switch(PycroIngressParser(), NoVerification(), PycroIngress(), PycroEgress(), PycroChecksum(), FrameDeparser()) main;
