package importer

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

var repetitaSection = regexp.MustCompile(`^(?i)(NODES|EDGES|DEMANDS)\s+(\d{1,9})$`)

// readRepetita reads a .graph file of REPETITA. Each of its two sections has a
// count, a line of headings, and then its rows.
func readRepetita(s *survey, text string) error {
	type section struct {
		name               string
		line, stated, rows int
	}
	var in section
	checkCount := func() error {
		if in.rows != in.stated {
			return faultAt(in.line, "%s says %d, but its rows number %d", in.name, in.stated, in.rows)
		}
		return nil
	}
	for number, line := range lines(text) {
		var err error
		switch start, fields := repetitaSection.FindStringSubmatch(line), strings.Fields(line); {
		case start != nil && strings.EqualFold(start[1], "DEMANDS"):
			err = faultAt(number, "these are REPETITA's demands; the network is in the .graph file")
		case start != nil:
			err = checkCount()
			in = section{name: strings.ToUpper(start[1]), line: number}
			in.stated, _ = strconv.Atoi(start[2])
		case in.name == "":
			s.count("lines above NODES skipped", line)
		case in.rows == 0 && strings.EqualFold(fields[0], "label") && !digits.MatchString(line):
		case in.name == "NODES":
			in.rows, err = in.rows+1, s.addRepetitaNode(fields, number)
		default:
			in.rows, err = in.rows+1, s.addRepetitaEdge(fields, number)
		}
		if err != nil {
			return err
		}
	}
	if in.name == "NODES" {
		return faultAt(in.line, "no section EDGES follows the nodes")
	}
	return checkCount()
}

// addRepetitaNode gives a node its index as id, by which edges name it.
func (s *survey) addRepetitaNode(fields []string, line int) error {
	x := len(fields) - 2
	if x < 1 {
		return faultAt(line, "%s is not a node like `label x y`", textfile.Quote(strings.Join(fields, " ")))
	}
	r := newRecord(line)
	r.set("label", strings.Join(fields[:x], " "))
	if strings.Trim(fields[x]+fields[x+1], "0.") != "" { // zeros stand for none
		r.set("longitude", fields[x])
		r.set("latitude", fields[x+1])
	}
	return s.addNodeRecord(strconv.Itoa(len(s.nodes)), r)
}

func (s *survey) addRepetitaEdge(fields []string, line int) error {
	if len(fields) != 6 {
		return faultAt(line, "%s is not an edge like `label src dest weight bw delay`", textfile.Quote(strings.Join(fields, " ")))
	}
	r := newRecord(line)
	r.set("weight", fields[3])
	r.set("bw (kbit/s)", fields[4])
	r.set("delay", fields[5]+"us")
	e := s.edge(fields[1], fields[2], r)
	e.directed = true
	return s.addEdge(e)
}
