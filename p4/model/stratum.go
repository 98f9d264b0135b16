package model

import (
	"math/bits"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

const maxStratumPriority = 1<<24 - 1

// checkForStratum refuses a program that Stratum could not load. It also adds
// the meters and counters that the P4Info has as Tofino externs.
func (p *program) checkForStratum() error {
	var config p4rt.BfPipelineConfig
	if proto.Unmarshal(p.deviceConfig, &config) != nil || config.GetName() == "" || len(config.GetBfrtInfo()) == 0 || len(config.GetProfiles()) == 0 {
		return invalid("the device config is not a BfPipelineConfig with a name, BfRt info and a profile")
	}
	for _, profile := range config.GetProfiles() {
		if profile.GetName() == "" || len(profile.GetContext()) == 0 || len(profile.GetBinary()) == 0 {
			return invalid("a profile of the BfPipelineConfig lacks its name, context or binary")
		}
	}
	for _, header := range [][]field{p.packetIn, p.packetOut} {
		if width := headerBits(header); width%8 != 0 {
			return invalid("a controller header of %d bits is not a whole number of bytes", width)
		}
	}
	return p.indexExterns()
}

func (p *program) indexExterns() error {
	for _, extern := range p.info.GetExterns() {
		for _, instance := range extern.GetInstances() {
			var err error
			switch info := instance.GetInfo(); info.GetTypeUrl() {
			case "type.googleapis.com/barefoot.Meter":
				var m p4rt.Tofino_Meter
				err = proto.Unmarshal(info.GetValue(), &m)
				p.meters = append(p.meters, newArray(instance.GetPreamble(), m.GetSize()))
			case "type.googleapis.com/barefoot.Counter":
				var c p4rt.Tofino_Counter
				err = proto.Unmarshal(info.GetValue(), &c)
				p.counters = append(p.counters, newArray(instance.GetPreamble(), c.GetSize()))
			}
			if err != nil {
				return invalid("P4Info: extern %q: %v", instance.GetPreamble().GetName(), err)
			}
		}
	}
	return nil
}

// roundRate stands for Tofino's storing of a meter's figures in kilobits, with
// a short mantissa. It is not the chip's exact rounding: its purpose is that
// rates do not read back as they were written.
func roundRate(bytes int64) int64 {
	const bytesPerKilobit, mantissaBits = 125, 9
	kilobits := bytes / bytesPerKilobit
	shift := max(0, bits.Len64(uint64(kilobits))-mantissaBits)
	return (kilobits >> shift << shift) * bytesPerKilobit
}
