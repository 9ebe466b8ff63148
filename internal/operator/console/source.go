package console

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"earmark/internal/format/message"
	"earmark/internal/operator/inspect"
	"earmark/state"
)

// keptMarkets is how many markets' plans and cells stay in memory between requests.
const keptMarkets = 16

// source is all that the pages know of Redis.
type source struct {
	store    *state.Store
	freshFor time.Duration
	// A lookup may read for seconds, so it has a queue of its own.
	refreshes, lookups queue
	survey             shared[survey]

	mu   sync.Mutex
	kept []*keptMarket // the most recently shown comes last
}

func newSource(store *state.Store) *source {
	return &source{store: store, freshFor: freshFor, refreshes: newQueue(), lookups: newQueue()}
}

// survey is what every page needs: the markets' heads, and the workers' notices.
type survey struct {
	markets []marketRow // worst first
	notices inspect.Notices
	// noNotices says why the notices could not be read, as for a user whose rights predate them.
	noNotices error
}

func (s *source) readSurvey(ctx context.Context) reading[survey] {
	return s.survey.get(ctx, s.refreshes, s.freshFor, func(ctx context.Context) (survey, error) {
		names, err := s.store.Markets(ctx)
		if err != nil {
			return survey{}, err
		}
		if len(names) == 0 { // an emptied Redis lists none, though the default market may be stopped
			names = []string{message.DefaultMarket}
		}
		overviews, err := s.store.Overviews(ctx, names)
		if err != nil {
			return survey{}, err
		}
		var found survey
		found.notices, found.noNotices = inspect.ReadNotices(ctx, s.store, time.Now())
		found.markets = marketRows(names, overviews, found.notices)
		return found, nil
	})
}

// keptMarket is a market that was shown lately. Its next read costs only what has changed.
type keptMarket struct {
	name   string
	market *state.Market
	detail shared[*detail]
}

func (s *source) keep(name string) *keptMarket {
	s.mu.Lock()
	defer s.mu.Unlock()
	kept := &keptMarket{name: name, market: s.store.Market(name)}
	at := slices.IndexFunc(s.kept, func(k *keptMarket) bool { return k.name == name })
	if at >= 0 {
		kept = s.kept[at]
		s.kept = slices.Delete(s.kept, at, at+1)
	} else if len(s.kept) == keptMarkets {
		s.kept = slices.Delete(s.kept, 0, 1)
	}
	s.kept = append(s.kept, kept)
	return kept
}

// detail is one market in full.
type detail struct {
	inspect.Status
	Valued                bool
	Totals                bool // some resource has one
	Behind, Full, Dormant int  // counts of resources
	Recent                *recent
	rows                  []*resourceRow // worst first
}

// reach fails at once if the market's Redis is away, where its other reads would keep trying for many seconds.
func (s *source) reach(ctx context.Context, market string) error {
	_, err := s.store.Overviews(ctx, []string{market})
	return err
}

func (s *source) readDetail(ctx context.Context, k *keptMarket) reading[*detail] {
	return k.detail.get(ctx, s.refreshes, s.freshFor, func(ctx context.Context) (*detail, error) {
		if err := s.reach(ctx, k.name); err != nil {
			return nil, err
		}
		return k.read(ctx)
	})
}

// read returns nil for a market without a plan.
func (k *keptMarket) read(ctx context.Context) (*detail, error) {
	report, err := k.market.Report(ctx)
	if errors.Is(err, state.ErrNoPlan) || err == nil && report.Plan == "" {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	d := &detail{Status: inspect.NewStatus(k.name, report), Valued: report.Policy.Valued()}
	d.addRows()
	last := k.detail.last().value
	if last != nil && last.Period == d.Period && last.Plan == d.Plan && last.Decided == d.Decided {
		d.Recent = last.Recent
		return d, nil
	}
	decisions, err := k.market.Recent(ctx, recentDecisions)
	if err != nil {
		return nil, err
	}
	d.Recent, err = summarize(decisions, slices.DeleteFunc(slices.Clone(d.Resources), inspect.Resource.Dormant))
	return d, err
}

// lookup is the answer to the box for ids. It has an Explanation or a Failure.
type lookup struct {
	Explanation *inspect.Explanation
	Failure     string
}

func (s *source) lookUp(ctx context.Context, name, id string) *lookup {
	var answer lookup
	err := s.lookups.run(ctx, func(ctx context.Context) (err error) {
		if err := s.reach(ctx, name); err != nil {
			return err
		}
		answer.Explanation, err = inspect.LookUp(ctx, s.store, name, id)
		if absent, is := errors.AsType[*inspect.NotRemembered](err); is {
			answer.Failure = fmt.Sprintf("This market remembers no decision for %q. %s", id, absent.Why)
			return nil // it was a whole read, so the queue must rest after it
		}
		return err
	})
	if err != nil {
		answer.Failure = "The id could not be looked up: " + err.Error()
	}
	return &answer
}
