package lab

import (
	"cmp"
	"context"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
)

// service sends each request to whichever replica of a site leads. It changes no
// settings: the lab has laid the cables and made the certificates.
type service struct{ controller.Service }

func (s *site) service() service {
	return service{controller.Service{Ask: s.askLeader, Replica: func() *controller.Controller { _, leader := s.leader(); return leader }}}
}

// askLeader waits out an election.
func (s *site) askLeader(ctx context.Context, request func(*controller.Controller) error) (err error) {
	waited := poll(ctx, func() bool {
		var leader *controller.Controller
		if _, leader, err = s.awaitLeader(ctx); err == nil {
			err = request(leader)
		}
		return api.CodeOf(err) != api.CodeNotLeader
	})
	return cmp.Or(waited, err)
}

func (service) ApplyFederation(context.Context, api.FederationProposal) (api.Federation, error) {
	return api.Federation{}, api.Errorf(api.CodeInvalid, "a lab's federation is fixed when it starts: edit the scenario, and start the lab again")
}

func (service) SetRevoked(context.Context, string, bool) error {
	return api.Errorf(api.CodeInvalid, "a lab admits its operators by token, so it has no name to revoke")
}
