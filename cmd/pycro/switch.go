package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

type switchFlags struct {
	config              trial.Config
	federation          string
	cert, key, clientCA string
	interfaces          []string
}

func newSwitchCommand() *cobra.Command {
	var f switchFlags
	cmd := &cobra.Command{
		Use:   "switch NETWORK...",
		Short: "Run model switches, for trials without hardware",
		Long: `Run the switches of one or more domains until interrupted. Each is served at
the address and device id in its network file, and links and interlinks are
joined. The commands below test and disturb the running switches.

On Linux, --interface makes a real interface one of the ports, so that real hosts
can talk through the switches, or a cable can join them to others. That needs
root. The switches are slow, and have no queues: they are for trials.

To run only your own domain's switches, give --listen, and a --peer for each
neighbouring domain. Frames between peers are neither encrypted nor
authenticated.`,
		Example: `  pycro switch --federation federation.yaml a/network.yaml b/network.yaml
  pycro switch network.yaml --listen :7601 --peer b=:7602
  pycro switch network.yaml -i s1:1=veth-host -i s1:2=eth1
  pycro switch send 10.1.0.1 10.2.0.1`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := f.load(paths); err != nil {
				return badInput{err}
			}
			return runSwitches(cmd, f.config)
		},
	}
	cmd.PersistentFlags().StringVar(&f.config.Control, "control", "pycro-switch.sock", "`path` of the switches' control socket")
	flags := cmd.Flags()
	flags.StringVarP(&f.federation, "federation", "f", "federation.yaml", "the federation `file`")
	flags.StringVar(&f.config.Listen, "listen", "", "`address` for frames from peers; without a host, on loopback")
	flags.StringToStringVar(&f.config.Peers, "peer", nil, "the --listen address of a domain that runs elsewhere, as `domain=address`")
	flags.StringArrayVarP(&f.interfaces, "interface", "i", nil, "make a Linux interface a port, as `[domain/]switch:port=name`; repeat it for each")
	flags.BoolVar(&f.config.Stratum, "stratum", false, "behave as Stratum does, not as bmv2")
	flags.StringVar(&f.cert, "tls-cert", "", "serve TLS with this certificate `file`")
	flags.StringVar(&f.key, "tls-key", "", "the certificate's key `file`")
	flags.StringVar(&f.clientCA, "tls-client-ca", "", "accept only controllers with a certificate from the CA in this `file`")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	cmd.AddCommand(newSwitchSendCommand(&f.config.Control))
	cmd.AddCommand(newSwitchFaultCommands(&f.config.Control)...)
	return cmd
}

func (f *switchFlags) load(networks []string) error {
	data, err := textfile.Read(f.federation)
	if err != nil {
		return err
	}
	if f.config.Federation, err = topo.ParseFederation(f.federation, data); err != nil {
		return err
	}
	for _, path := range networks {
		if data, err = textfile.Read(path); err != nil {
			return err
		}
		domain, err := topo.ParseDomain(path, data, f.config.Federation)
		if err != nil {
			return err
		}
		f.config.Domains = append(f.config.Domains, domain)
	}
	for _, text := range f.interfaces {
		i, err := parseInterface(text, f.config.Domains)
		if err != nil {
			return err
		}
		f.config.Interfaces = append(f.config.Interfaces, i)
	}
	if f.cert == "" && f.clientCA == "" {
		return nil
	}
	f.config.TLS, err = f.loadTLS()
	return err
}

var interfaceForm = regexp.MustCompile(`^(.+):(\d{1,9})=([^:]+)$`)

// parseInterface takes a slash for part of the switch's name, unless a domain's name comes before it.
func parseInterface(text string, domains []*topo.Domain) (trial.Interface, error) {
	parts := interfaceForm.FindStringSubmatch(text)
	if parts == nil {
		return trial.Interface{}, fmt.Errorf("--interface %q is not like s1:2=eth0, or alpha/s1:2=eth0", text)
	}
	port, err := strconv.ParseUint(parts[2], 10, 32)
	i := trial.Interface{Switch: topo.Endpoint{Switch: parts[1]}, Port: uint32(port), Name: parts[3]}
	if domain, sw, found := strings.Cut(parts[1], "/"); found && (len(domains) > 1 || domains[0].Name == domain) {
		i.Switch = topo.Endpoint{Domain: domain, Switch: sw}
	}
	return i, err
}

func (f *switchFlags) loadTLS() (*tls.Config, error) {
	cert, err := tls.LoadX509KeyPair(f.cert, f.key)
	if err != nil {
		return nil, fmt.Errorf("TLS needs --tls-cert and --tls-key: %w", err)
	}
	config := &tls.Config{Certificates: []tls.Certificate{cert}}
	if f.clientCA == "" {
		return config, nil
	}
	authority, err := os.ReadFile(f.clientCA)
	if err != nil {
		return nil, fmt.Errorf("--tls-client-ca: %w", err)
	}
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
	if !config.ClientCAs.AppendCertsFromPEM(authority) {
		return nil, fmt.Errorf("--tls-client-ca: %s holds no PEM certificate", f.clientCA)
	}
	return config, nil
}

func runSwitches(cmd *cobra.Command, config trial.Config) error {
	network, err := trial.Start(config)
	if err != nil {
		return err
	}
	defer network.Close()
	p, switches := newPrinter(cmd), network.Switches()
	p.warn(network.Warnings()...)
	lines := mapped(switches, func(sw trial.Switch) string {
		return fmt.Sprintf("%s: device %d at %s", sw.Name, sw.DeviceID, sw.Address)
	})
	if err := printLines(p, map[string][]trial.Switch{"switches": switches}, append(lines, "The switches are running. Ctrl-C stops them.")...); err != nil {
		return err
	}
	<-cmd.Context().Done()
	return nil
}
