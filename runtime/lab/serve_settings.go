package lab

import (
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
)

// settingsOf shows a site's federation, and changes nothing: the lab has laid
// the cables and made the certificates.
type settingsOf struct{ site *site }

func (s settingsOf) Federation(ctx context.Context) (api.Federation, error) {
	return ask(ctx, s.site, func(c *controller.Controller) (api.Federation, error) { return c.Federation(ctx) })
}

func (settingsOf) ApplyFederation(context.Context, api.FederationProposal) (api.Federation, error) {
	return api.Federation{}, api.Errorf(api.CodeInvalid, "a lab's federation is fixed when it starts: edit the scenario, and start the lab again")
}

func (settingsOf) Revoked(context.Context) ([]string, error) { return nil, nil }

func (settingsOf) SetRevoked(context.Context, string, bool) error {
	return api.Errorf(api.CodeInvalid, "a lab admits its operators by token, so it has no name to revoke")
}
