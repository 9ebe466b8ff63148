package main

import (
	"context"
	"fmt"
	"math/rand/v2"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
	"earmark/internal/testrig"
)

const cappedUsers = 1_000_000

// userLoad is valuedLoad with one of a million users on each arrival, and these caps on every resource.
func userLoad(t testrig.TB, arrivals int, caps string) *load {
	l := valuedLoad(t, arrivals)
	old := l.plan.Catalog()
	resources, terms := make([]engine.Resource, old.Len()), make([]engine.Terms, old.Len())
	for r := range int32(old.Len()) {
		resources[r], terms[r] = old.Resource(r), old.Terms(r)
		terms[r].Caps = caps
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	testrig.Check(t, err)
	l.planOn(t, catalog, l.forecast)
	random, offers := rand.New(rand.NewPCG(5, 6)), l.body
	l.body = func(n int, m *message.Arrival) {
		offers(n, m)
		m.Attributes = []targeting.Attribute{{Name: []byte("user"), Values: []targeting.Value{{Text: fmt.Append(nil, "user-", random.IntN(cappedUsers))}}}}
	}
	return l
}

func (s *session) capped(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: userLoad(s.t, s.Arrivals, "")}, trial{load: userLoad(s.t, s.Arrivals, "3 per user in 24h")})
	rateRow("A cap on every resource over a million users, against none", results[1], results[0])
}
