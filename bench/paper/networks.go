package paper

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/importer"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// size is a row of the paper's Table I.
type size struct {
	id                           string
	as, routers, links, gateways int
}

var tableI = []size{
	{"I", 1221, 318, 758, 231},
	{"II", 1239, 604, 2268, 242},
	{"III", 1755, 172, 381, 61},
	{"IV", 2914, 960, 2821, 507},
	{"V", 3257, 240, 404, 89},
	{"VI", 3967, 201, 434, 110},
	{"VII", 7018, 631, 2078, 246},
}

// network is one ISP's map, with the routers that may become gateways.
type network struct {
	size
	domain      *topo.Domain
	edgeRouters []string
}

// loadNetworks reads the maps as the paper did: the largest component of each,
// without self-loops, with the routers outside the backbone as its gateways.
func loadNetworks(dir string) ([]network, error) {
	if info, err := os.Stat(filepath.Join(dir, "rocketfuel")); err == nil && info.IsDir() {
		dir = filepath.Join(dir, "rocketfuel")
	}
	var networks []network
	for _, row := range tableI {
		path := filepath.Join(dir, fmt.Sprintf("%d.r0.cch", row.as))
		data, err := textfile.Read(path)
		if err != nil {
			return nil, err
		}
		r, err := importer.Import(path, data, importer.Options{LargestComponent: true})
		if err != nil {
			return nil, err
		}
		if got := (size{row.id, row.as, len(r.Domain.Switches), len(r.Domain.Links), len(r.EdgeRouters)}); got != row {
			return nil, &textfile.Error{File: path, Message: fmt.Sprintf(
				"this is not the paper's map: it has %d routers, %d links and %d gateways, and Table I has %d, %d and %d",
				got.routers, got.links, got.gateways, row.routers, row.links, row.gateways)}
		}
		networks = append(networks, network{row, r.Domain, r.EdgeRouters})
	}
	return networks, nil
}

// generateNetworks returns connected networks of the sizes of Table I.
func generateNetworks(seed uint64) []network {
	var networks []network
	for _, row := range tableI {
		networks = append(networks, generate(row, rand.New(rand.NewPCG(seed, uint64(row.as)))))
	}
	return networks
}

// generate attaches links by preference, which gives the few hubs and many
// leaves of an ISP. The routers that join last are the edge.
func generate(row size, random *rand.Rand) network {
	n := network{size: row, domain: &topo.Domain{Name: fmt.Sprint("gen", row.as)}}
	name := func(i int) string { return fmt.Sprint("r", i) }
	ends, joined := []int{0}, map[[2]int]bool{}
	attach := func(a int) {
		b := ends[random.IntN(len(ends))]
		if pair := [2]int{min(a, b), max(a, b)}; a != b && !joined[pair] {
			joined[pair], ends = true, append(ends, a, b)
			n.domain.Links = append(n.domain.Links, topo.Link{From: name(a), To: name(b)})
		}
	}
	for i := range row.routers {
		n.domain.Switches = append(n.domain.Switches, topo.Switch{Name: name(i)})
		attach(i)
		if i >= row.routers-row.gateways {
			n.edgeRouters = append(n.edgeRouters, name(i))
		}
	}
	for len(n.domain.Links) < row.links {
		attach(random.IntN(row.routers))
	}
	return n
}
