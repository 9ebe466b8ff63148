package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"earmark/internal/worker/survey"
	"earmark/state"
)

// All recovers the markets that are stopped, and those that a worker would stop.
// Where workers have stopped them all already, it reads each topic once.
func All(ctx context.Context, c Config) ([]*Result, error) {
	names, err := stopped(ctx, c)
	if err != nil {
		return nil, err
	}
	results, found, failures := run(ctx, c, names)
	if found == nil { // no market came as far as the topic
		found, err = survey.ReadAll(ctx, c.Client, c.Topics.Assignments)
	}
	var behind []string
	if err == nil {
		behind, err = c.Store.Behind(ctx, found.Survey())
	}
	if err != nil {
		return results, errors.Join(failures, fmt.Errorf("looking for other markets that Redis lost: %w", err))
	}
	behind = slices.DeleteFunc(behind, func(name string) bool {
		_, tried := slices.BinarySearch(names, name)
		return tried
	})
	more, _, moreFailures := run(ctx, c, behind)
	return append(results, more...), errors.Join(failures, moreFailures)
}

// stopped lists, in order, the markets that are stopped or lack commits that the group's offsets record.
func stopped(ctx context.Context, c Config) ([]string, error) {
	g, err := readGroup(ctx, c)
	if err != nil {
		return nil, err
	}
	names, err := c.Store.Markets(ctx)
	if err != nil {
		return nil, err
	}
	for name := range g.commits {
		names = append(names, name)
	}
	slices.Sort(names)
	names = slices.Compact(names)
	// After one failure, each of the others might take as long to fail.
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	stopped, _ := together(names, func(name string) (string, error) {
		view := c.Store.Market(name)
		summary, summaryErr := view.Summary(ctx)
		lost, err := view.Lacks(ctx, g.commits[name])
		if err := cmp.Or(summaryErr, err); err != nil {
			giveUp(fmt.Errorf("market %q: %w", name, err))
		}
		if summary.Stopped == "" && !lost {
			return "", nil
		}
		return name, nil
	})
	return slices.DeleteFunc(stopped, func(name string) bool { return name == "" }), context.Cause(ctx)
}

// stopOthers stops every market that the topic shows a loss to have hit. It must come
// before the first market is rebuilt, which may have been the only witness. It must
// also come after that market has borne the topic out, since a wrong one must stop nothing.
func (m *rebuilding) stopOthers(ctx context.Context, history *state.History) error {
	if m.shape.concluded.Load() {
		return nil
	}
	behind, err := m.Store.Behind(ctx, state.Survey{m.name: m.shape.markets.Latest(m.name)})
	if err != nil || m.intact() && len(behind) == 0 {
		return err
	}
	m.shape.concluding.Lock()
	defer m.shape.concluding.Unlock()
	if m.shape.concluded.Load() {
		return nil
	}
	if err := m.restoration.Verify(ctx, history); err != nil {
		return err
	}
	if err := m.Store.Conclude(ctx, m.shape.markets.Survey()); err != nil {
		return fmt.Errorf("stopping the other markets that Redis lost: %w", err)
	}
	m.shape.concluded.Store(true)
	return nil
}
