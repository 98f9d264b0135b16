package strict

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/elgamal"
	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/mpc/paillier"
)

// matrix is the encrypted graph, with rows and columns in the helper's order.
// The helper keeps it and hands back each row when it is needed, without the
// columns that are settled by then, which saves half the re-randomising.
type matrix struct {
	names elgamal.Ciphertexts
	rows  []paillier.Ciphertexts
}

// help is the helper's side of lead.
func (m *member) help(ctx context.Context, source secif.Helper) error {
	count := len(m.graph.nodes)
	if err := source.Min(ctx, count, m.graph.relaxSpan(), true); err != nil {
		return err
	}
	order := m.NewShuffle(count)
	shuffled, err := m.reshuffle(ctx, source, order)
	if err != nil {
		return err
	}
	if err := m.helpSearch(ctx, source, shuffled); err != nil {
		return err
	}
	state, err := source.RecvRecords(ctx, count, true)
	if err != nil {
		return err
	}
	if err := source.SendRecords(ctx, order.Inverse().Records(state)); err != nil {
		return err
	}
	sourceResult, err := source.RecvRecords(ctx, len(m.graph.gateways[m.job.Source]), true)
	if err != nil {
		return err
	}
	return m.reveal(ctx, source.Peer, sourceResult)
}

func (m *member) reshuffle(ctx context.Context, source secif.Helper, order secif.Shuffle) (matrix, error) {
	count := len(m.graph.nodes)
	state, err := source.RecvRecords(ctx, count, true)
	if err != nil {
		return matrix{}, err
	}
	names, err := source.RecvTags(ctx, count)
	if err != nil {
		return matrix{}, err
	}
	rows := make([]paillier.Ciphertexts, count)
	for i := range rows {
		if rows[i], err = source.RecvValues(ctx, count); err != nil {
			return matrix{}, err
		}
	}
	if rows, err = order.Matrix(ctx, rows); err != nil {
		return matrix{}, err
	}
	return matrix{order.Tags(names), rows}, source.SendRecords(ctx, order.Records(state))
}

func (m *member) helpSearch(ctx context.Context, source secif.Helper, shuffled matrix) error {
	for open := m.graph.all(); len(open) > 1; m.progress(len(open)) {
		if err := source.Least(ctx, len(open), m.graph.keyWidth(), true); err != nil {
			return err
		}
		winner, err := source.LearnTags(ctx, 1)
		if err != nil {
			return err
		}
		position, ok := m.graph.untag(winner[0])
		if !ok || !slices.Contains(open, position) {
			return source.Blame(errors.New("a winner that is not open"))
		}
		open = without(open, slices.Index(open, position))

		if err := source.Send(ctx, wire.Position, binary.BigEndian.AppendUint32(nil, uint32(position))); err != nil {
			return err
		}
		if err := source.SendTags(ctx, shuffled.names.Slice(position, position+1)); err != nil {
			return err
		}
		if err := source.SendValues(ctx, shuffled.rows[position].Pick(open)); err != nil {
			return err
		}
		if err := source.Min(ctx, len(open), m.graph.relaxSpan(), true); err != nil {
			return err
		}
	}
	return nil
}
