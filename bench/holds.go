package main

import (
	"context"
	"math/rand/v2"
	"time"

	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// mostConfirmLag is how many messages after its arrival a confirm may come.
const mostConfirmLag = 100_000

// heldLoad is the standard load with as many messages, of which half are arrivals with
// a hold. Each has a confirm some random way behind it, under the same key.
func heldLoad(t testrig.TB, messages int) *load {
	l := standardLoad(t, messages/2)
	list := l.body
	l.body = func(n int, m *message.Arrival) {
		list(n, m)
		m.Hold = time.Hour
	}
	ids, arrivals := l.messages()
	l.ids, l.values = nil, nil
	random := rand.New(rand.NewPCG(5, 6))
	confirmsAfter := make([][]int, len(ids))
	for n, id := range ids {
		due := min(n+random.IntN(mostConfirmLag/2), len(ids)-1)
		confirmsAfter[due] = append(confirmsAfter[due], n)
		l.ids, l.values = append(l.ids, id), append(l.values, arrivals[n])
		for _, held := range confirmsAfter[n] {
			confirm := message.Arrival{Kind: market.Confirm, ID: ids[held]}
			l.ids, l.values = append(l.ids, confirm.ID), append(l.values, confirm.AppendJSON(nil))
		}
	}
	return l
}

func (s *session) held(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: s.standard}, trial{load: heldLoad(s.t, s.Arrivals), alone: true})
	rateRow("Messages with a hold and a confirm on every arrival, against none", results[1], results[0])
}
