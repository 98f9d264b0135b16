package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/node"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const completionTimeout = 3 * time.Second

// A target is the domain that a command talks to.
type target struct {
	address, token, cert, ca string
	timeout                  time.Duration
}

// newTarget gives a command and those under it the flags that choose a domain.
func newTarget(cmd *cobra.Command) *target {
	t := new(target)
	addConfigFlag(cmd)
	flags := cmd.PersistentFlags()
	flags.StringVar(&t.address, "address", "", "API `URLs` of replicas, with commas between, or $PYCRO_ADDRESS (default: from the config)")
	flags.StringVar(&t.token, "token", "", "token for an http address; $PYCRO_TOKEN keeps it out of the process list")
	flags.StringVar(&t.cert, "cert", "", "an operator's certificate `file`, or $PYCRO_CERT (default: from the config)")
	flags.StringVar(&t.ca, "ca", "", "the domain's CA `file` for an https address, or $PYCRO_CA (default: from the config)")
	flags.DurationVar(&t.timeout, "timeout", 10*time.Minute, "how long to wait for an answer, or 0 for no limit")
	return t
}

// clientConfig lets flags win over the environment: --config alone names the
// domain, whatever $PYCRO_ADDRESS says.
func (t *target) clientConfig(cmd *cobra.Command) (client api.ClientConfig, err error) {
	address, ca, named := t.address, t.ca, cmd.Flags().Changed("config")
	if !named {
		address, ca = cmp.Or(address, os.Getenv("PYCRO_ADDRESS")), cmp.Or(ca, os.Getenv("PYCRO_CA"))
	}
	token, cert := cmp.Or(t.token, os.Getenv("PYCRO_TOKEN")), cmp.Or(t.cert, os.Getenv("PYCRO_CERT"))
	plain := strings.HasPrefix(address, "http://") || token != "" && address != "" && !strings.HasPrefix(address, "https://")
	switch {
	case plain:
		client.Token = token
	case address != "" && ca != "" && cert != "":
		caPEM, err := textfile.Read(ca)
		if err != nil {
			return client, err
		}
		if client.TLS, err = api.LoadTLS(cert, string(caPEM)); err != nil {
			return client, badInput{err}
		}
	default:
		config, err := node.LoadConfig(configPath(cmd))
		if errors.Is(err, fs.ErrNotExist) && configPath(cmd) == defaultConfigPath {
			return client, badInput{errors.New("no domain is named: give --config, or --address with --token or with --cert and --ca")}
		} else if err != nil {
			return client, err
		}
		if client, err = config.ClientConfig(cert); err != nil {
			return client, err
		}
	}
	if address != "" {
		client.Addresses = strings.Split(strings.ReplaceAll(address, " ", ""), ",")
	}
	return client, nil
}

// A session is one command's use of a domain.
type session struct {
	*api.Client
	printer
	cmd *cobra.Command
}

type action func(ctx context.Context, s session, args []string) error

// run makes an action into a command's RunE.
func (t *target) run(act action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if t.timeout < 0 {
			return badInput{fmt.Errorf("--timeout %v is negative", t.timeout)}
		}
		config, err := t.clientConfig(cmd)
		if err != nil {
			return err
		}
		client, err := api.NewClient(config)
		if err != nil {
			return err
		}
		defer client.Close()
		ctx, cancel := context.WithTimeout(cmd.Context(), cmp.Or(t.timeout, math.MaxInt64))
		defer cancel()
		err = act(ctx, session{client, newPrinter(cmd), cmd}, args)
		if failure, ok := errors.AsType[*api.Error](err); ok {
			// The message may quote another domain.
			return &api.Error{Code: failure.Code, Message: printable(err.Error())}
		}
		return err
	}
}

// complete offers the names that the domain has, for a command's first n arguments.
func (t *target) complete(n int, names func(context.Context, session) ([]string, error)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) (matches []string, _ cobra.ShellCompDirective) {
		if len(args) >= n {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		t.timeout = completionTimeout
		err := t.run(func(ctx context.Context, s session, _ []string) error {
			all, err := names(ctx, s)
			for _, name := range all {
				if strings.HasPrefix(name, prefix) && printable(name) == name {
					matches = append(matches, name)
				}
			}
			return err
		})(cmd, args)
		if err != nil {
			cobra.CompDebugln(fmt.Sprint(err), false)
		}
		return matches, cobra.ShellCompDirectiveNoFileComp
	}
}
