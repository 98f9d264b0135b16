package node

import (
	"cmp"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// ClientConfig returns how an operator reaches this domain: at this replica
// first, then at the others. The certificate defaults to the config's.
func (c *Config) ClientConfig(certificatePath string) (api.ClientConfig, error) {
	certificatePath = cmp.Or(certificatePath, c.Certificates.Operator)
	if certificatePath == "" {
		return api.ClientConfig{}, c.errorf("certificates.operator", "is missing; set it, or name an operator's certificate with --cert")
	}
	f, err := c.LoadFederation()
	if err != nil {
		return api.ClientConfig{}, err
	}
	remembered, _ := c.rememberedSettings() // the replica's own host knows of a new CA
	ca := pki.Authorities(f, remembered.Federation)[c.Domain]
	client := api.ClientConfig{Addresses: []string{c.own().API}}
	if client.TLS, err = api.LoadTLS(certificatePath, ca); err != nil {
		return client, api.Errorf(api.CodeInvalid, "the operator's certificate: %v", err)
	}
	for _, r := range c.Replicas {
		if r.Name != c.Replica {
			client.Addresses = append(client.Addresses, r.API)
		}
	}
	return client, nil
}
