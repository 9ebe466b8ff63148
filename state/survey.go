package state

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"
)

// Reach is how far a period's decisions go.
type Reach struct {
	Period string `json:"period"`
	Seq    int64  `json:"seq"`
}

// Survey is how far each market's latest periods reach in the assignments topic.
// The topic must have been read before Redis is, or a new commit would look like a loss.
type Survey map[string][]Reach

// lack is a published decision that a market does not have.
type lack struct {
	Reach
	restored int64 // the head's, when that was found
	recorded bool  // in the market's stop
}

// Behind lists, in order, the markets that lack a decision of the survey. It stops nothing.
func (s *Store) Behind(ctx context.Context, survey Survey) ([]string, error) {
	var mu sync.Mutex
	var names []string
	err := s.eachLack(ctx, survey, func(_ context.Context, m *Market, _ lack) error {
		mu.Lock()
		defer mu.Unlock()
		names = append(names, m.name)
		return nil
	})
	slices.Sort(names)
	return names, err
}

// StopBehind stops the markets that lack a decision of a survey of part of the topic.
// Their stops are Unsurveyed.
func (s *Store) StopBehind(ctx context.Context, survey Survey) error {
	return s.eachLack(ctx, survey, func(ctx context.Context, m *Market, l lack) error { return m.stopFor(ctx, l, true) })
}

// Conclude stops the markets that lack a decision of a survey of the whole topic, with a plan
// or without. The others have lost nothing that was published, so no stop stays Unsurveyed.
func (s *Store) Conclude(ctx context.Context, survey Survey) error {
	// They are listed first, since the survey may not cover a loss that is found later.
	unsurveyed, err := s.unsurveyed(ctx)
	if err != nil {
		return err
	}
	err = s.eachLack(ctx, survey, func(ctx context.Context, m *Market, l lack) error { return m.stopFor(ctx, l, false) })
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(closerLooks)
	for _, m := range unsurveyed {
		group.Go(func() error {
			return m.replaceStop(ctx, func(h *head) (*stop, error) {
				if h.stop != nil {
					h.stop.Unsurveyed = false
				}
				return h.stop, nil
			})
		})
	}
	return group.Wait()
}

func (s *Store) unsurveyed(ctx context.Context) (found []*Market, err error) {
	err = patiently(ctx, func() error {
		names, err := s.Markets(ctx)
		if err != nil {
			return err
		}
		markets := make([]*Market, len(names))
		for i, name := range names {
			markets[i] = s.Market(name)
		}
		found = nil
		for i, result := range s.Poll(ctx, markets) {
			if result.Err != nil && !Unreadable(result.Err) {
				return result.Err
			}
			if result.Unsurveyed {
				found = append(found, markets[i])
			}
		}
		return nil
	})
	return found, err
}

// eachLack visits the markets that are behind, some at a time.
func (s *Store) eachLack(ctx context.Context, survey Survey, visit func(context.Context, *Market, lack) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(closerLooks)
	for name, reaches := range survey {
		group.Go(func() error {
			m := s.Market(name)
			var found *lack
			err := patiently(ctx, func() error {
				err := m.withConn(ctx, func(conn *redis.Tx) (err error) {
					found, err = m.findLack(ctx, conn, reaches)
					return err
				})
				if Unreadable(err) { // it decides nothing, and polls report it
					return nil
				}
				return err
			})
			if err == nil && found != nil {
				err = visit(ctx, m, *found)
			}
			if err != nil {
				return fmt.Errorf("market %q: %w", name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (m *Market) findLack(ctx context.Context, conn *redis.Tx, reaches []Reach) (*lack, error) {
	h, err := m.readHead(ctx, conn)
	if err != nil || h.Unsettled { // its next plan waits for a recovery as it is
		return nil, err
	}
	for _, reach := range reaches {
		has := reach.Seq <= h.Seq
		if reach.Period != h.Period {
			has, err = m.hasFinished(ctx, conn, reach)
		}
		if err != nil {
			return nil, err
		}
		if !has {
			return &lack{Reach: reach, restored: h.Restored, recorded: h.stop != nil && h.stop.Lacks != Reach{}}, nil
		}
	}
	return nil, nil
}

// recordEnd keeps the last seq of the period that ends. A Redis that went back and
// was then planned for the next period would otherwise show no loss.
func (try *attempt) recordEnd(ctx context.Context) {
	try.writes.LPush(ctx, try.keys.ends, strconv.FormatInt(try.head.Seq, 10)+" "+try.head.Period)
	try.writes.LTrim(ctx, try.keys.ends, 0, rememberedPeriods-1)
}

// hasFinished reports whether the market left a period after reaching so far in it.
func (m *Market) hasFinished(ctx context.Context, conn *redis.Tx, reach Reach) (bool, error) {
	ends, err := conn.LRange(ctx, m.keys.ends, 0, -1).Result()
	if err != nil {
		return false, err
	}
	for _, end := range ends {
		digits, period, _ := strings.Cut(end, " ")
		if period != reach.Period {
			continue
		}
		seq, err := strconv.ParseInt(digits, 10, 64)
		if err != nil {
			return false, damaged("the end of period " + period)
		}
		return reach.Seq <= seq, nil
	}
	// A restore or an older format has finished it, if anything has.
	finished, err := m.readFinished(ctx, conn)
	return slices.Contains(finished, reach.Period), err
}

// stopFor stops the market, or adds the lack to the stop that it has.
func (m *Market) stopFor(ctx context.Context, l lack, unsurveyed bool) error {
	if l.recorded {
		return nil
	}
	if err := patiently(ctx, func() error { return m.register(ctx) }); err != nil {
		return err
	}
	return m.replaceStop(ctx, func(h *head) (*stop, error) {
		if h.Restored != l.restored { // it was rebuilt meanwhile
			return h.stop, nil
		}
		next := h.stop
		if next == nil {
			next = new(lostCommits(h.Restored+1, "it lacks seq %d of period %q, which the assignments topic has "+
				"(to start afresh on purpose, see docs/troubleshooting.md)", l.Seq, l.Period))
			next.Unsurveyed = false
		}
		next.Revocable = false
		next.Lacks = l.Reach
		next.Unsurveyed = next.Unsurveyed || unsurveyed
		return next, nil
	})
}
