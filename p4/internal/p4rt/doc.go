// Package p4rt speaks the part of P4Runtime 1.4 that PYCRO uses.
//
// Field numbers and types are those of the P4Runtime specification
// (https://p4.org/specifications/). The messages have a protobuf package of
// their own, so a program can link both these and the official bindings.
package p4rt

//go:generate protoc -I ../../.. --go_out=../../.. --go_opt=paths=source_relative p4/internal/p4rt/calls.proto p4/internal/p4rt/entities.proto p4/internal/p4rt/info.proto p4/internal/p4rt/types.proto p4/internal/p4rt/tofino.proto p4/internal/p4rt/stratum.proto
//go:generate protoc -I ../../.. --go-grpc_out=../../.. --go-grpc_opt=paths=source_relative p4/internal/p4rt/service.proto
