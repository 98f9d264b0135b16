package p4

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/program"
)

// ModelStratumPipeline returns a pipeline for the model switch's Stratum mode.
// It has the shape that Stratum wants but no code, and runs on no real switch.
func ModelStratumPipeline() *Pipeline { return modelStratumPipeline() }

var modelStratumPipeline = sync.OnceValue(func() *Pipeline {
	config, _ := proto.Marshal(&p4rt.BfPipelineConfig{Name: "pycro", BfrtInfo: []byte("{}"), Profiles: []*p4rt.BfPipelineConfig_Profile{
		{Name: "pipe", Context: []byte("{}"), Binary: []byte("model"), Pipes: []uint32{0, 1, 2, 3}},
	}}) // its names are UTF-8
	return builtInPipeline(program.TofinoP4Info(), config)
})

// tofinoConf is the part of the compiler's .conf file that Stratum needs.
type tofinoConf struct {
	Devices []struct {
		Programs []struct {
			Name     string `json:"program-name"`
			BfrtInfo string `json:"bfrt-config"`
			Profiles []struct {
				Name    string   `json:"p4_pipeline_name"`
				Context string   `json:"context"`
				Binary  string   `json:"config"`
				Pipes   []uint32 `json:"pipe_scope"`
			} `json:"p4_pipelines"`
		} `json:"p4_programs"`
	} `json:"p4_devices"`
}

func readStratumConfig(path string) ([]byte, error) {
	data, err := readFile(path)
	if err != nil {
		return nil, err
	}
	var conf tofinoConf
	if err := decodeJSON(path, asUTF8(data), &conf); err != nil {
		return nil, err
	}
	if len(conf.Devices) != 1 || len(conf.Devices[0].Programs) != 1 {
		return nil, fmt.Errorf("%s: Stratum takes one entry in p4_devices, with one in p4_programs", path)
	}
	listed := conf.Devices[0].Programs[0]
	if listed.Name == "" || len(listed.Profiles) == 0 {
		return nil, fmt.Errorf("%s: the program needs a program-name and p4_pipelines", path)
	}
	config := &p4rt.BfPipelineConfig{Name: listed.Name}
	if config.BfrtInfo, err = readListed(path, "bfrt-config", listed.BfrtInfo); err != nil {
		return nil, err
	}
	for _, p := range listed.Profiles {
		if p.Name == "" || len(p.Pipes) == 0 {
			return nil, fmt.Errorf("%s: each of p4_pipelines needs a p4_pipeline_name and a pipe_scope", path)
		}
		profile := &p4rt.BfPipelineConfig_Profile{Name: p.Name, Pipes: p.Pipes}
		if profile.Context, err = readListed(path, "context", p.Context); err != nil {
			return nil, err
		}
		if profile.Binary, err = readListed(path, "config", p.Binary); err != nil {
			return nil, err
		}
		config.Profiles = append(config.Profiles, profile)
	}
	return proto.Marshal(config)
}

// readListed reads a file that a .conf file names. The compiler writes paths
// as seen from where it ran, and its output is often moved. So the longest end
// of the path that exists beside the .conf file is taken, before the path itself.
func readListed(confPath, key, path string) ([]byte, error) {
	if path == "" {
		return nil, fmt.Errorf("%s: %s is missing", confPath, key)
	}
	parts := strings.Split(filepath.ToSlash(path), "/")
	for i := range parts {
		beside := filepath.Join(filepath.Dir(confPath), filepath.Join(parts[i:]...))
		if _, err := os.Stat(beside); err == nil {
			path = beside
			break
		}
	}
	data, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %s: %w", confPath, key, err)
	}
	return data, nil
}
